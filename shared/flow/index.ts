export { CancellablePromise } from "./cancellable-promise.js";
export { Emitter } from "./emitter.js";
export { EventTarget } from "./event-target.js";
export { Class, mixin } from "./mixins.js";
export { Task, type TaskControls } from "./task.js";
export { waterfall } from "./waterfall.js";
