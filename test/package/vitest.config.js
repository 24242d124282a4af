import config from "../../vitest.config.js";

// Each file packs, which rebuilds dist.
export default { test: { ...config.test, include: ["test/package/*.check.ts"], fileParallelism: false } };
