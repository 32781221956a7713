"""What a run's folder holds, which program starts in it, and what becomes of it."""

import os
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from swarm import InputError
from tests.simulator.studies import outcome, simulator, write

X = {"x": 1.5}


def listing(folder):
    files = {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}
    return files - {"params.json", "swarm.stdout", "swarm.stderr"}


def test_a_script_beside_the_study_runs_from_elsewhere(tmp_path, monkeypatch):
    home = tmp_path / "my study"
    script = {"sim.sh": '#!/bin/sh\necho "$1"'}
    monkeypatch.chdir("/")
    assert outcome(home, ["./sim.sh", "{{x}}"], files=script).value == 1.5
    assert outcome(home, ["sim.sh", "{{x}}"]).value == 1.5
    assert outcome(home, [str(home / "sim.sh"), "2"]).value == 2
    assert outcome(home / "deeper", ["../sim.sh", "3"]).value == 3
    assert outcome(home / "deeper", ["sh", "../sim.sh", "4"]).value == 4


@pytest.mark.parametrize(
    ("command", "script", "says"),
    [
        (["no-such-solver"], b"", "'no-such-solver' is neither on PATH nor in"),
        (["./sin.sh"], b"", "Did you mean 'sim.sh'?"),
        (["sh", "sin.sh"], b"", "Did you mean 'sim.sh'?"),
        (["./sim.sh"], b"echo 1", "chmod +x"),
        (["./sim.sh"], b"#!/bin/sh\r\necho 1\r\n", "Windows line ends"),
        (["./sim.sh"], b"#!/no/such/shell\necho 1", "names '/no/such/shell'"),
    ],
)
def test_a_program_that_cannot_start_is_reported_before_any_run(tmp_path, command, script, says):
    with pytest.raises(InputError, match=r"line 4: simulator\.command: ") as error:
        simulator(tmp_path, command, files={"sim.sh": script})
    assert says in str(error.value)


@pytest.mark.parametrize(
    ("script", "says"), [(b"echo 1", "needs a first line"), (b"\xef\xbb\xbf#!", "byte-order mark")]
)
def test_a_script_without_a_proper_first_line(tmp_path, script, says):
    write(tmp_path, {"sim.sh": script})
    (tmp_path / "sim.sh").chmod(0o755)
    with pytest.raises(InputError, match=says):
        simulator(tmp_path, ["./sim.sh"])


def test_every_choice_of_program_is_verified(tmp_path):
    with pytest.raises(InputError, match="'no-such-solver'"):
        simulator(tmp_path, ["{{p}}"], parameters='p = { choices = ["echo", "no-such-solver"] }')


def test_python_is_swarms_own_unless_an_environment_is_active(tmp_path, monkeypatch):
    write(tmp_path, {"env/python": "#!/bin/sh\necho 2", "sim.py": "print(1)"})
    monkeypatch.delenv("VIRTUAL_ENV", raising=False)
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "env"))
    assert outcome(tmp_path, ["python", "sim.py"]).value == 1
    assert simulator(tmp_path, ["python3", "sim.py"]).argv(X) == [sys.executable, "sim.py"]
    monkeypatch.setenv("VIRTUAL_ENV", str(tmp_path))
    assert outcome(tmp_path, ["python", "sim.py"]).value == 2


def test_the_folder_holds_what_is_named_and_no_more(tmp_path):
    write(tmp_path, {"common/c.lib": "", "home/data/deep/d": "", "home/big/mesh": ""})
    names = ["a.cfg", "b[1].cfg", "in/model", "fine.msh", "coarse.msh", "m/a.lib", "m/b.txt", "no"]
    sim = simulator(
        tmp_path / "home",
        ["true", "a.cfg", "--model=in/model", "{{m}}.msh", "big/mesh"],
        'files = ["m/*.lib", "data", "b[1].cfg", "../common/*"]\nlinks = ["big"]',
        dict.fromkeys(names, ""),
        parameters='m = { choices = ["fine", "coarse"] }',
    )
    folder = sim.run({"m": "fine"}, "0").folder
    assert (folder / "big").readlink() == tmp_path / "home/big"
    (folder / "big").unlink()
    expected = {"a.cfg", "b[1].cfg", "in/model", "fine.msh", "m/a.lib", "data/deep/d", "c.lib"}
    assert listing(folder) == expected


def test_runs_change_nothing_beside_the_study(tmp_path):
    more = 'files = ["*"]\nlinks = ["big"]\ntemplates = { deck = "deck.in" }'
    files = {"model": "1", "big/mesh": "", "deck": "old", "deck.in": "{{x}}"}
    first = simulator(tmp_path, "echo 2 > model; cat deck", more, files).run(X, "0")
    sim = simulator(tmp_path, "cat model", more)
    second = sim.run(X, "1")
    assert (first.outcome.value, second.outcome.value) == (1.5, 1)
    assert not (second.folder / "study.swarm").exists()
    assert sim.tidy(second) == []
    assert (tmp_path / "deck").read_text() == "old"
    assert (tmp_path / "big/mesh").exists()


@pytest.mark.parametrize("more", ['files = ["*"]', 'links = ["*.log"]', ""])
def test_an_old_output_file_is_never_taken_for_a_result(tmp_path, more):
    rule = '\n[outputs]\ndrag = { file = "out.log" }'
    error = outcome(tmp_path, ["true", "out.log"], more + rule, {"out.log": "1"}).error
    assert "out.log was not written" in error


def test_runs_cannot_share_an_output_through_a_link(tmp_path):
    more = 'links = ["case"]\n[outputs]\ndrag = { file = "case/out.log" }'
    with pytest.raises(InputError, match=r"all runs would share case/out\.log"):
        simulator(tmp_path, "true", more, {"case/out.log": "1"})


def test_standard_input(tmp_path):
    assert outcome(tmp_path, "cat; echo 7").value == 7
    more = 'templates = { deck = "deck.in" }\nstdin = "deck"'
    assert outcome(tmp_path, ["cat"], more, {"deck.in": "{{x}}"}).value == 1.5


@pytest.mark.parametrize("choice", ["a; rm b", "=1+1", "$(touch c) `touch c` * 'é\"", "{{m}}"])
def test_a_choice_stays_text_in_the_command(tmp_path, choice):
    files = {"sim.sh": '#!/bin/sh\nprintf %s "$1" > got; echo $#', "b": ""}
    parameters = f"m = {{ choices = ['''{choice}''', 'other'] }}"
    sim = simulator(tmp_path, ["./sim.sh", "{{m}}"], 'files = ["b"]', files, parameters)
    run = sim.run({"m": choice}, "0")
    assert run.outcome.value == 1
    assert (run.folder / "got").read_text(encoding="utf-8") == choice
    assert listing(run.folder) == {"sim.sh", "b", "got"}


def test_eight_at_a_time_each_get_their_own_value(tmp_path):
    files = {"sim.sh": "#!/bin/sh\nsleep 0.05; cat in", "t": "{{x}}"}
    sim = simulator(tmp_path, ["./sim.sh"], 'templates = { in = "t" }', files)
    points = [i / 7 for i in range(40)]
    with ThreadPoolExecutor(8) as pool:
        runs = list(pool.map(lambda x: sim.run({"x": x}, "same"), points))
    assert [run.outcome.value for run in runs] == points
    assert len({run.folder for run in runs}) == len(points)


@pytest.mark.parametrize(
    ("keep", "kept"), [("", {"bad"}), ('keep = "all"', {"good", "bad"}), ('keep = "none"', set())]
)
def test_which_folders_stay(tmp_path, monkeypatch, keep, kept):
    monkeypatch.setenv("SCRATCH", str(tmp_path / "scratch"))
    sim = simulator(tmp_path, "echo 1; exit {{x:.0f}}", f'workdir = "$SCRATCH/runs"\n{keep}')
    for label, x in (("good", 0.0), ("bad", 1.0)):
        assert sim.tidy(sim.run({"x": x}, label)) == []
    assert {path.name for path in (tmp_path / "scratch/runs").iterdir()} == kept


@pytest.mark.parametrize(("keep", "kept"), [("", {"1"}), ('keep = "all"', {"0", "1"})])
def test_the_best_folder_replaces_the_former_best(tmp_path, keep, kept):
    sim = simulator(tmp_path, "echo {{x}}", keep)
    link = tmp_path / "study.swarm/best"
    for label, x in enumerate([2.0, 1.0]):
        run = sim.run({"x": x}, str(label))
        assert sim.keep_best(run, link) == sim.keep_best(run, link) == []
    assert (link / "swarm.stdout").read_text() == "1.0\n"
    assert {path.name for path in (tmp_path / "study.swarm/runs").iterdir()} == kept


def test_a_data_folder_that_a_run_makes_is_private(tmp_path):
    simulator(tmp_path, "true")
    assert (tmp_path / "study.swarm").stat().st_mode & 0o077 == 0


def test_a_folder_that_cannot_be_removed_costs_a_warning(tmp_path):
    sim = simulator(tmp_path, 'echo 3; mv "$PWD" ../moved; ln -s moved "$PWD"')
    run = sim.run(X, "0")
    [warning] = sim.tidy(run)
    assert run.outcome.value == 3
    assert f"could not remove {run.folder}" in warning


def test_a_file_that_vanishes_in_mid_study_is_a_failure_with_its_name(tmp_path):
    sim = simulator(tmp_path, ["cat", "model"], files={"model": "1"})
    (tmp_path / "model").unlink()
    assert f"{tmp_path}/model: No such file" in sim.run(X, "0").outcome.error


def test_a_packed_simulator_needs_no_shared_disk(tmp_path, monkeypatch):
    files = {"sim.sh": "#!/bin/sh\ncat lib/a in", "lib/a": "2", "t": "{{x}}"}
    more = 'files = ["lib"]\ntemplates = { in = "t" }'
    parcel = pickle.dumps(simulator(tmp_path / "home", ["./sim.sh"], more, files).packed())
    shutil.rmtree(tmp_path / "home")
    monkeypatch.setattr("tempfile.tempdir", os.fspath(tmp_path))
    assert pickle.loads(parcel).run(X, "0").outcome.value == 21.5
    assert not (tmp_path / "home").exists()


def test_the_fingerprint_follows_command_script_and_template(tmp_path):
    def fingerprint(folder, word="a", script="echo 1", template="{{x}}", more=""):
        files = {"sim.sh": script, "t": template}
        more += '\ntemplates = { in = "t" }'
        return simulator(tmp_path / folder, ["sh", "sim.sh", word], more, files).fingerprint()

    same = fingerprint("here")
    assert fingerprint("moved", more="timeout = 5") == same
    changes = [{"word": "b"}, {"script": "echo 2"}, {"template": "{{x:.3f}}"}]
    assert len({same, *(fingerprint("here", **change) for change in changes)}) == 4
