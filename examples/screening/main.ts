// Screening asks a caller to press 5 before the call goes on, which a dialling machine does not do.
// It uses only NATS and the types that buf generates from the .proto files.

import { create, fromBinary, toBinary, type MessageInitShape } from "@bufbuild/protobuf";
import { connect } from "@nats-io/transport-node";
import { StepResultSchema, StepSchema, type Step } from "./gen/chappe/logic/v1/logic_pb.js";
import type { OperationSchema } from "./gen/chappe/inap/v1/operation_pb.js";

type Result = MessageInitShape<typeof StepResultSchema>;
type Operation = MessageInitShape<typeof OperationSchema>;

const name = "screening";
const maxPrompts = 2;

// The recording 1001 is "Press 5 to be put through."
const prompt: Operation = {
  argument: {
    case: "promptAndCollectUserInformation",
    value: {
      informationToSend: { information: { case: "inbandInfo", value: { messageId: { message: { case: "elementaryMessageId", value: 1001 } } } } },
      collectedInfo: { info: { case: "collectedDigits", value: { maximumNbOfDigits: 1 } } },
    },
  },
};
const goOn: Operation = { argument: { case: "continue", value: {} } };
const reject: Operation = { argument: { case: "releaseCall", value: { scope: { case: "initialCallSegment", value: { value: 21 } } } } };

// decide keeps nothing: the platform hands back the state, which here is one octet that counts the prompts.
function decide(step: Step): Result {
  const prompts = step.state[0] ?? 0;
  const ref = prompts + 1;
  const finish = (operation: Operation): Result => ({ instructions: [{ ref, operation }] });
  const ask: Result = { instructions: [{ ref, operation: prompt }], state: Uint8Array.of(ref), wait: true };
  if (step.events.some(({ kind }) => kind.case === "ended")) {
    return {};
  }
  for (const { kind } of step.events) {
    if (kind.case === "query") {
      return kind.value.emergency ? finish(goOn) : ask;
    }
    if (kind.case === "outcome") {
      const reply = kind.value.result?.value;
      const keys = reply?.case === "promptAndCollectUserInformation" ? reply.value.response : undefined;
      if (keys?.case === "digitsResponse" && keys.value.digits === "5") {
        return finish(goOn);
      }
      return prompts < maxPrompts ? ask : finish(reject);
    }
  }
  return { state: step.state, wait: true };
}

function answer(data: Uint8Array): Uint8Array {
  let result: Result;
  try {
    result = decide(fromBinary(StepSchema, data));
  } catch (cause: unknown) {
    result = { failure: String(cause) }; // the call gets the configured default
  }
  return toBinary(StepResultSchema, create(StepResultSchema, result));
}

const bus = await connect({
  servers: (process.env.CHAPPE_NATS || "nats://127.0.0.1:4222").split(","),
  waitOnFirstConnect: true,
  maxReconnectAttempts: -1,
});
const steps = bus.subscribe(`${process.env.CHAPPE_NETWORK || "chappe"}.logic.${name}`, { queue: name });
await bus.flush();
process.once("SIGTERM", () => void steps.drain().catch(() => bus.close()));
console.log("ready");
for await (const message of steps) {
  message.respond(answer(message.data));
}
if (!bus.isClosed()) {
  await bus.drain();
}
