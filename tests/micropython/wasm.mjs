// Usage: node wasm.mjs ROOT < CODE. Runs CODE on MicroPython's WebAssembly build, with the core and its tests at hand.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const root = process.argv[2];
const code = readFileSync(0, "utf8");
const python = await loadMicroPython({ heapsize: 64 * 1024 * 1024, pystack: 16 * 1024 });

for (const folder of ["limphome/monitor", "tests/monitor", "tests/engine", "tests/micropython"]) {
  python.FS.mkdirTree(`/lib/${folder}`);
  for (const name of readdirSync(join(root, folder)).filter((name) => name.endsWith(".py"))) {
    python.FS.writeFile(`/lib/${folder}/${name}`, readFileSync(join(root, folder, name)));
  }
}

try {
  python.runPython(code);
} catch (error) {
  console.log(error.message);
  process.exitCode = 1;
}
