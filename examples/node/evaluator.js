// A Swarm evaluator in JavaScript: finds the ball and the angle that throw farthest through air.
// Usage: node evaluator.js DATA_FOLDER

import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const PROTO = fileURLToPath(new URL("../../proto", import.meta.url));

// The problem and its simulator: replace these three with your own.

const DRAG = { tennis: 0.02, golf: 0.008, cricket: 0.006 }; // deceleration / speed², in 1/m

const DEFINITION = {
  name: "throw",
  budget: 150,
  problem: {
    seed: 1,
    objectives: [{ maximize: true }],
    parameters: [
      { name: "angle", real: { low: 5, high: 85 } },
      { name: "ball", choices: { values: Object.keys(DRAG).map((text) => ({ text })) } },
    ],
  },
};

async function simulate({ angle, ball }) {
  const [speed, step, radians] = [30, 0.001, (angle * Math.PI) / 180];
  let [x, y, vx, vy, time] = [0, 0, speed * Math.cos(radians), speed * Math.sin(radians), 0];
  while (y >= 0) {
    const drag = DRAG[ball] * Math.hypot(vx, vy);
    vx -= step * drag * vx;
    vy -= step * (drag * vy + 9.81);
    [x, y, time] = [x + step * vx, y + step * vy, time + step];
  }
  return { values: [x - (y * vx) / vy], outputs: { time } };
}

/** Returns call(method, request) for the server that published itself in a data folder. */
function connect(folder) {
  const read = (name) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name)) : "");
  const [address, token] = ["address", "token"].map((name) => String(read(name)).trim());
  if (!address) throw new Error(`no server runs on ${folder}: start \`swarm serve\``);
  const ca = read("ca.pem");
  const credentials = ca ? grpc.credentials.createSsl(ca) : grpc.credentials.createInsecure();
  const metadata = new grpc.Metadata();
  if (token) metadata.set("authorization", `Bearer ${token}`);

  const proto = protoLoader.loadSync("swarm_proto/v1/service.proto", {
    includeDirs: [PROTO],
    longs: Number,
    enums: String,
    defaults: true,
    oneofs: true,
  });
  const { StudyService } = grpc.loadPackageDefinition(proto).swarm.v1;
  const stub = new StudyService(address, credentials, { "grpc.enable_http_proxy": 0 });

  // Sends a request until the server answers, for up to ten minutes. Nothing counts twice.
  return async (method, request) => {
    const deadline = Date.now() + 600_000;
    for (;;) {
      try {
        return await promisify(stub[method]).call(stub, request, metadata, { deadline });
      } catch (error) {
        if (error.code !== grpc.status.UNAVAILABLE || Date.now() > deadline) throw error;
        console.error(`Waiting for the server: ${error.details}`);
        await sleep(1000);
      }
    }
  };
}

/** Turns { angle: { kind: "real", real: 40 } } into { angle: 40 }. */
function plain(params) {
  const pairs = Object.entries(params).map(([name, value]) => [name, value[value.kind]]);
  return Object.fromEntries(pairs);
}

/** A simulator that throws gives a failed evaluation, and the study goes on. */
async function evaluate({ ticket, params }) {
  try {
    return { ticket, ...(await simulate(plain(params))) };
  } catch (error) {
    return { ticket, error: String(error) };
  }
}

/** Each Ask carries the results of the one before, so the loop costs one call an evaluation. */
async function work(call, study) {
  let results = [];
  for (;;) {
    const { candidates, progress } = await call("Ask", {
      study,
      results,
      worker: `${hostname()}:${process.pid}`,
      requestId: randomUUID(),
      waitSeconds: 30,
      leaseSeconds: 600, // No heartbeats are sent, so this must outlast an evaluation.
    });
    if (progress.state === "STATE_FINISHED") return;
    results = await Promise.all(candidates.map(evaluate));
  }
}

try {
  if (process.argv.length !== 3) throw new Error("usage: node evaluator.js DATA_FOLDER");
  const call = connect(process.argv[2]);
  await call("CreateStudy", DEFINITION);
  await work(call, DEFINITION.name);
  const { best } = (await call("GetStudy", { study: DEFINITION.name })).study;
  if (!best) throw new Error("every evaluation failed");
  console.log("best", best.values[0]);
  for (const [name, value] of Object.entries(plain(best.params))) console.log(name, value);
} catch (error) {
  console.error(`Error: ${error.details ?? error.message}`);
  process.exitCode = 1;
}
