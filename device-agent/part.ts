/** A piece of the agent that is started and stopped with it. */
export interface Part {
  /** Names it for `run --only`, and in the agent's status. */
  readonly name: string;
  start(): Promise<void> | void;
  /** Finishes what is under way, while every part still runs. It must not take long. */
  drain?(): Promise<void>;
  /** Also called after a `start` that failed. */
  stop(): Promise<void> | void;
  /** JSON. It travels in every heartbeat, so keep it short. */
  status?(): unknown;
}
