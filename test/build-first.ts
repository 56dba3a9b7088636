import { execFileSync } from "node:child_process";

export default () => {
  execFileSync(process.execPath, ["scripts/build.js"], { stdio: "inherit" });
};
