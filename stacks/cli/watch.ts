import { once } from "node:events";
import { basename, sep } from "node:path";
import { watch } from "chokidar";

// An editor's save, or a checkout, is several events.
const SETTLE_MS = 60;

/**
 * Calls `onChange` with the paths that changed under a folder, never twice at once. Resolves once watching,
 * to a function that stops.
 */
export async function watchApp(
  root: string,
  dataDir: string,
  onChange: (paths: string[]) => Promise<void>,
): Promise<() => Promise<void>> {
  const ignored = (path: string): boolean =>
    path !== root &&
    (/^(\.(?!well-known)|node_modules$|cdk\.out$)/.test(basename(path)) ||
      (path + sep).startsWith(dataDir + sep));
  const watcher = watch(root, { ignored, ignoreInitial: true, ignorePermissionErrors: true });
  const changed = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  let running = Promise.resolve();

  watcher.on("all", (_, path) => {
    changed.add(path);
    clearTimeout(timer);
    timer = setTimeout(() => {
      const paths = [...changed];
      changed.clear();
      running = running.then(() => onChange(paths));
    }, SETTLE_MS);
  });
  await once(watcher as never, "ready");
  return async () => {
    clearTimeout(timer);
    await Promise.all([watcher.close(), running]);
  };
}
