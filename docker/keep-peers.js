// Drops from the image's package.json what only the build needs. `npm prune --omit=dev` would also remove the optional
// peers (Claude, MCP and tracing), which are installed as development dependencies.
import { readFileSync, writeFileSync } from "node:fs";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const peers = Object.entries(manifest.devDependencies).filter(([name]) => name in manifest.peerDependencies);
writeFileSync("package.json", JSON.stringify({ ...manifest, devDependencies: Object.fromEntries(peers) }, null, 2));
