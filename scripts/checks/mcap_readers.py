"""The indexed readers of `mcap` and `@mcap/core` must find every message of closed recordings.

python -m scripts.checks.mcap_readers

It needs Node.js, and has npm install `@mcap/core` into a temporary folder.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

from mcap.reader import NonSeekingReader, SeekingReader

import rtdyn
from rtdyn.formats.mcap.writer import McapWriter
from rtdyn.stream.messages import Description, Event
from rtdyn_firmware_sim.phantom import eit_phantom

FRAMES, FRAMES_A_CHUNK = 30_000, 20
SCRIPT = """
import { readFileSync } from "node:fs";
import { McapIndexedReader } from "@mcap/core";
import { crc32 } from "@foxglove/crc";

const bytes = readFileSync(process.argv[2]);
const readable = {
  size: async () => BigInt(bytes.length),
  read: async (offset, size) => bytes.subarray(Number(offset), Number(offset + size)),
};
const reader = await McapIndexedReader.Initialize({ readable });
const messages = [];
for await (const { channelId, data } of reader.readMessages({ validateCrcs: true })) {
  const { topic, schemaId } = reader.channelsById.get(channelId);
  messages.push([topic, reader.schemasById.get(schemaId).name, crc32(data)]);
}
for await (const _ of reader.readAttachments({ validateCrcs: true }));
for await (const _ of reader.readMetadata());
console.log(JSON.stringify({ messages, stated: Number(reader.statistics.messageCount) }));
"""


def record(path, crashes):
    """Each crash cuts the file at some byte, and a new writer goes on from there."""
    phantom = eit_phantom("lungs", rtdyn.Settings())
    description = Description(stream="check", info=phantom.info)
    writer = McapWriter(path, description)
    for part in range(1, crashes + 2):
        for start in range(writer.frames, FRAMES * part // (crashes + 1), FRAMES_A_CHUNK):
            writer.write(phantom.frames(start, start + FRAMES_A_CHUNK))
            writer.write(Event(index=start, text="a mark"))
        if part <= crashes:
            writer.abandon()
            with path.open("r+b") as file:
                file.truncate(path.stat().st_size - 7**part)
            writer = McapWriter(path, description, "continue")
    writer.close()


def listed(reader):
    found = reader.iter_messages(log_time_order=False)
    return [[channel.topic, schema.name, zlib.crc32(m.data)] for schema, channel, m in found]


def main():
    if not (npm := shutil.which("npm")):
        sys.exit("This check needs Node.js and npm.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([npm, "install", "--silent", "--prefix", folder, "@mcap/core@2"], check=True)
        script = Path(folder, "read.mjs")
        script.write_text(SCRIPT)
        for crashes in (0, 5):
            record(path := Path(folder, f"{crashes}.mcap"), crashes)
            with path.open("rb") as file:
                written = listed(NonSeekingReader(file, validate_crcs=True))
                file.seek(0)
                indexed = SeekingReader(file, validate_crcs=True)
                assert indexed.get_summary().chunk_indexes and listed(indexed) == written
            found = json.loads(subprocess.check_output(["node", script, path]))
            assert found == {"messages": written, "stated": len(written)}
            assert len(rtdyn.read(path)) == FRAMES
            print(f"After {crashes} crashes, both readers find all {len(written)} messages.")


if __name__ == "__main__":
    main()
