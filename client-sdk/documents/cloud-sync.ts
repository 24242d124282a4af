import * as A from "@automerge/automerge/slim";
import { concat, toBase64 } from "../../shared/crdt/bytes.js";
import { firstFitting, type Change } from "../../shared/crdt/changes.js";
import { changesSince, roomIn } from "../../shared/crdt/edits.js";
import type { Chunk } from "../../shared/crdt/intake.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { APPEND_ROUTE, documentName } from "../../shared/protocol/documents.js";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../shared/protocol/limits.js";
import type { Position } from "../../shared/protocol/messages.js";
import { orAborted } from "./aborting.js";
import type { CloudLink } from "./cloud-link.js";
import { LogFollower } from "./log-follower.js";
import type { Checkpoint } from "./storage.js";
import { Unsaved } from "./unsaved.js";

/** "saved": the cloud's store has every change that is here. "refused": it will not take them as things stand. */
export type SyncState = "offline" | "saving" | "saved" | "refused";

/** The replica, as its link to the cloud sees it. */
export interface Synced {
  readonly id: string;
  readonly doc: A.Doc<unknown>;
  readonly isMissingDeps: boolean;
  /** Returns the hashes of the changes in the chunks. */
  receive(chunks: Chunk[]): string[];
  onCheckpoint(checkpoint: Checkpoint): void;
  onSync(state: SyncState): void;
  report(error: unknown): void;
}

// Halved at each failure, so that a batch ends within its deadline on a slow link too.
const BATCH_BYTES = 192 * 1024;
// The author of a change that came from a tab or a peer is most likely sending it already.
const SECOND_HAND_MS = 1000;

const closed = (id: string, when = ""): SkerryError =>
  new SkerryError("closed", `The document ${id} was closed${when}.`);

/** Keeps one replica and the cloud's log level with each other. */
export class CloudSync {
  state: SyncState = "offline";
  readonly #unsaved = new Unsaved();
  readonly #follower: LogFollower;
  readonly #stopped = new AbortController();
  #refusal: unknown;
  /** Until the log is read on this connection, what seems unsent may well be in it, and what seems saved may not. */
  #isCaughtUp = false;
  #isSending = false;
  #lastRefresh: Promise<unknown> = Promise.resolve();
  #nextRefresh: Promise<void> | undefined;
  #secondHand: ReturnType<typeof setTimeout> | undefined;
  #rereading: ReturnType<typeof setTimeout> | undefined;
  #failedReads = 0;

  constructor(
    private readonly link: CloudLink,
    private readonly replica: Synced,
    checkpoint: Checkpoint | undefined,
  ) {
    this.#unsaved.add(changesSince(replica.doc, checkpoint?.heads ?? []));
    this.#follower = new LogFollower(documentName(replica.id), checkpoint?.position, {
      onChunks: (chunks, position) => this.#receive(chunks, position),
      onDoubt: () => {
        this.#doubt();
        // Anew, to keep the causal order.
        this.#unsaved.unsent.clear();
        this.#unsaved.add(changesSince(replica.doc, []));
        this.#update();
      },
      onGap: this.#onLink,
      onError: (error) => this.#onReadFailed(error),
    });
    link.on("state", this.#onLink);
  }

  /** Follows the log from now on, or from when the link is up. */
  start(): void {
    this.#onLink();
  }

  /** Resolves once the replica has all that the cloud has now. It waits out an outage. */
  refresh(): Promise<void> {
    if (this.#nextRefresh) return this.#nextRefresh;
    const reading = this.#lastRefresh.then(async () => {
      const client = await this.link.connected;
      this.#nextRefresh = undefined;
      const { acknowledged } = this.#unsaved;
      const expected = [...acknowledged.values()];
      await this.#follower.catchUp(client);
      this.#unsaved.add(expected.filter(({ hash }) => acknowledged.has(hash)));
      [this.#isCaughtUp, this.#refusal] = [true, undefined];
      this.#unsaved.settle();
      void this.#send();
      this.#update();
    });
    const refresh = orAborted(reading, this.#stopped.signal, () => closed(this.replica.id));
    this.#lastRefresh = refresh.catch((error: unknown) => this.#onReadFailed(error));
    return (this.#nextRefresh = refresh);
  }

  add(changes: Change[], isOwn: boolean): void {
    if (changes.length === 0) return;
    this.#unsaved.add(changes);
    this.#update();
    // After this tick, whose other changes travel along.
    if (isOwn) queueMicrotask(() => void this.#send());
    else {
      this.#secondHand ??= setTimeout(() => {
        this.#secondHand = undefined;
        void this.#send();
      }, SECOND_HAND_MS);
    }
  }

  saved(): Promise<void> {
    // Offline, what the cloud last said must do.
    const sent = this.#unsaved.sent(
      !this.#isCaughtUp && (this.link.isOnline || this.#unsaved.unsent.size > 0),
    );
    // The token may have been renewed with more permissions.
    if (this.#refusal || this.link.closure) this.#onLink();
    else void this.#send();
    return sent;
  }

  stop(): void {
    this.#stopped.abort();
    this.#follower.stop();
    this.link.off("state", this.#onLink);
    clearTimeout(this.#secondHand);
    clearTimeout(this.#rereading);
    this.#unsaved.fail(closed(this.replica.id, " before the cloud had its changes"));
  }

  readonly #onLink = (): void => {
    if (this.link.isOnline) void this.refresh();
    else this.#doubt();
    if (this.link.closure) this.#unsaved.fail(this.link.closure);
    this.#update();
  };

  #doubt(): void {
    this.#isCaughtUp = false;
    this.#unsaved.doubt();
  }

  #receive(chunks: Chunk[], position: Position | undefined): void {
    const { replica } = this;
    if (chunks.length > 0) this.#failedReads = 0;
    this.#unsaved.confirm(replica.receive(chunks));
    const heads = chunks.flatMap((chunk) => chunk.heads ?? []);
    if (heads.length > 0 && this.#unsaved.size > 0)
      this.#unsaved.confirmAllBut(new Set(A.getChangesMetaSince(replica.doc, heads).map(({ hash }) => hash)));
    if (position && chunks.length > 0 && this.#unsaved.size === 0 && !replica.isMissingDeps)
      replica.onCheckpoint({ position, heads: A.getHeads(replica.doc) });
    this.#update();
  }

  /** The client waits out an outage by itself. A fault inside the cloud may pass too, and is no refusal. */
  #onReadFailed(error: unknown): void {
    if (!hasCode(error, "internal") || this.#stopped.signal.aborted) return this.#refuse(error);
    if (this.#failedReads === 0) this.replica.report(error);
    clearTimeout(this.#rereading);
    this.#rereading = setTimeout(this.#onLink, backoffMs(this.#failedReads++, 100, 10_000));
  }

  async #send(): Promise<void> {
    const { client } = this.link;
    if (this.#isSending || !client) return;
    const { unsent } = this.#unsaved;
    const { signal } = this.#stopped;
    this.#isSending = true;
    for (let failures = 0; unsent.size > 0 && this.#isCaughtUp && this.link.isOnline && !signal.aborted;) {
      const room = Math.min(BATCH_BYTES / 2 ** failures, roomIn(client.session.welcome.limits.messageBytes));
      const batch = firstFitting(unsent.values(), room);
      const input = { id: this.replica.id, changes: toBase64(concat(batch.map(({ bytes }) => bytes))) };
      try {
        await client.call(APPEND_ROUTE, input, { timeoutMs: LONGEST_CALL_MS });
        failures = 0;
        // The refusal may be over, which only reading can tell.
        if (this.#refusal) void this.refresh();
        this.#unsaved.acknowledge(batch);
        this.#update();
      } catch (error) {
        if (hasCode(error, "forbidden", "limit_exceeded", "invalid_input", "not_found")) {
          this.#refuse(error);
          break;
        }
        if (failures === 0 && hasCode(error, "store_full", "internal")) this.replica.report(error);
        await sleep(backoffMs(failures++, 100, 10_000), signal);
      }
    }
    this.#isSending = false;
  }

  #refuse(error: unknown): void {
    this.#unsaved.fail(error);
    if (this.link.closure || this.#stopped.signal.aborted) return;
    if (!this.#refusal) this.replica.report(error);
    this.#refusal = error;
    this.#update();
  }

  #update(): void {
    const isSaved = this.#isCaughtUp && this.#unsaved.unsent.size === 0;
    const state = !this.link.isOnline ? "offline" : this.#refusal ? "refused" : isSaved ? "saved" : "saving";
    if (state !== this.state) this.replica.onSync((this.state = state));
  }
}
