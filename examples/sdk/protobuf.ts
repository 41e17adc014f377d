// Protobuf messages as rows, in a table and in a job.
//   tsaurus run protobuf.ts
import protobuf from "protobufjs";
import { createClient, main, mapper, protobufRows } from "tsaurus";

// The definition is part of the module, so that the job has it too.
const { root } = protobuf.parse(`
  syntax = "proto2";
  message Sighting {
    optional string ship = 1 [(NYT.column_name) = "ship_name"];
    optional int64 whales = 2;
  }`);
const Sighting = protobufRows<{ ship?: string; whales?: bigint }>(root.lookupType("Sighting"));

const lucky = mapper({
  name: "lucky",
  input: Sighting,
  output: Sighting,
  map(sighting, emit) {
    if (sighting.whales) emit(sighting);
  },
});

main(async () => {
  const client = createClient();
  await client.writeTable("//tmp/sightings", Sighting, [{ ship: "Pequod", whales: 1n }, { ship: "Rachel" }]);
  await client.map({ mapper: lucky, input: "//tmp/sightings", output: "//tmp/lucky" });

  console.log(await client.readTable("//tmp/lucky", Sighting).toArray());
  console.log(await client.readTable("//tmp/lucky").toArray());
});
