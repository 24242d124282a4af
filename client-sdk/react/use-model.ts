import { useCallback, useSyncExternalStore } from "react";
import type { ReadonlyModel } from "../../shared/model/readonly-model.js";

/** A model's value. The component renders again when it changes. Make the model outside of rendering. */
export function useModel<T>(model: ReadonlyModel<T>): T {
  const subscribe = useCallback((onChange: () => void) => model.subscribe(onChange), [model]);
  const read = (): T => model.get();
  return useSyncExternalStore(subscribe, read, read);
}
