// Reads pairs of paths as JSON, and prints whether pixelmatch finds that each has changed.
import fs from "fs";
import pixelmatch from "pixelmatch";
import { PNG } from "pngjs";

const changed = JSON.parse(fs.readFileSync(0)).map((paths) => {
  const [a, b] = paths.map((path) => PNG.sync.read(fs.readFileSync(path)));
  if (a.width !== b.width || a.height !== b.height) return true;
  return pixelmatch(a.data, b.data, null, a.width, a.height) > 0;
});
console.log(JSON.stringify(changed));
