import bundle from "policy-bundle";
import { createWorker } from "./index.ts";

export default createWorker(bundle);
