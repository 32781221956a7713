"""Several workers on one study."""

from concurrent.futures import ThreadPoolExecutor

import swarm_client
import swarm_server
from tests.client.support import bowl, ends, history_of, wait_until, write_study


def test_idle_workers_stay_while_a_long_evaluation_keeps_its_lease(tmp_path, processes):
    slow = 'if mkdir "$home/slow"; then sleep 6; fi'
    path = write_study(tmp_path, slow, budget=12, algorithm="powell")
    data = path.with_suffix(".swarm")
    with swarm_server.serve(data), ThreadPoolExecutor(7) as threads:
        busy = processes.swarm("work", path, "--lease", 1.2)
        wait_until((tmp_path / "slow").exists)

        def work():
            with swarm_client.connect(data) as client:
                study = client.study("bowl")
                study.run(bowl)
                return study.done

        idle = [threads.submit(work) for _ in range(7)]
        assert all(worker.result(90) for worker in idle)
        ends(busy)
    history = history_of(path)
    assert [e.attempts for e in history] == [1] * 12
    assert next(e for e in history if e.id == 0).worker.endswith(f":{busy.pid}")


def test_a_run_that_only_listens_ends_with_its_workers(tmp_path, processes):
    path, elsewhere = (write_study(tmp_path / name) for name in ("here", "elsewhere"))
    run = processes.swarm("run", path, "--workers", 0, "--listen", "127.0.0.1:0", SWARM_TOKEN="s3")
    address = path.with_name("bowl.swarm") / "address"
    wait_until(address.exists)
    server = address.read_text().strip()
    worker = processes.swarm("work", elsewhere, "--server", server, SWARM_TOKEN="s3")
    assert "This worker made 10 evaluations" in ends(worker)
    assert "Finished after 10 evaluations" in ends(run)
