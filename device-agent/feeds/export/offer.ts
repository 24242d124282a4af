import { certified, type Upload } from "../../../shared/feed/batch.js";
import { messageOf, SkerryError } from "../../../shared/protocol/errors.js";
import type { Feed } from "../../outbox/feed.js";
import type { Outbox } from "../../outbox/outbox.js";
import type { Part } from "../../part.js";
import { Identity } from "../../uplink/identity.js";
import { pack } from "../../uplink/packer.js";
import type { OutgoingFeed } from "../feed.js";
import type { FeedRequest, FeedServer } from "../server.js";
import { EXPORT_PORT, Wanted, parse, type ExportConfig } from "./protocol.js";

const BATCH_BYTES = 512 * 1024;
// A response is kept in a temporary folder, which on a device is often memory.
const RESPONSE_BYTES = 4 * 2 ** 20;

/** Offers the outbox to listed laptops. It acknowledges nothing: a laptop can be lost on its way. */
export class ExportOffer implements Part {
  readonly name = "export";
  #server: FeedServer | undefined;

  constructor(
    private readonly config: ExportConfig,
    private readonly dataFolder: string,
    private readonly outbox: Outbox,
    private readonly report: (error: unknown) => void,
  ) {}

  async start(): Promise<void> {
    const { keys, port = EXPORT_PORT, host } = this.config;
    const { createServer } = await import("../server.js");
    this.#server = createServer(
      { authorize: ({ key }) => keys.includes(key.toString("hex")), maxRequests: 4, onError: this.report },
      (request, response) => this.#answer(request, response),
    );
    // Readings matter more than their export, so a port that is taken does not stop the agent.
    await this.#server.listen(port, host).catch(this.report);
  }

  async stop(): Promise<void> {
    await this.#server?.close();
  }

  status(): { port: number | undefined } {
    return { port: this.#server?.address()?.port };
  }

  async #answer(request: FeedRequest, response: OutgoingFeed): Promise<void> {
    const { have } = parse(Wanted, await request.get(0), "request for an export");
    const identity = await Identity.load(this.dataFolder);
    if (!identity?.device)
      throw new SkerryError("conflict", "The device is not enrolled, so no cloud would take this.");
    await response.append(JSON.stringify({ v: 1, device: identity.device, key: identity.publicKey }));

    let [room, unreadable] = [RESPONSE_BYTES, 0];
    const end = (more: boolean): Promise<void> => response.end(JSON.stringify({ more, unreadable }));
    for (const queue of this.outbox.queues) {
      // Whole feeds, since blocks verify only from a feed's start.
      const feeds = queue.feeds.filter(({ waiting }) => waiting > 0);
      for (let feed, copy: Feed | undefined; (feed = feeds.shift());) {
        try {
          for await (const upload of uploadsOf(feed, queue.stream, have, identity)) {
            const block = JSON.stringify(upload);
            await response.append(block);
            if ((room -= block.length) < 0) return await end(true);
          }
        } catch (error) {
          // Its records may have moved to a copy, which the next request finds.
          if (feed.isRemoved) return await end(true);
          if ((error as SkerryError).code !== "damaged" || feed === copy) throw error;
          copy = await queue.replace(feed, `the outbox is damaged (${messageOf(error)})`);
          if (!copy) return await end(true);
          unreadable += feed.waiting - copy.length;
          feeds.unshift(copy);
        } finally {
          await feed.rest();
        }
      }
    }
    await end(false);
  }
}

async function* uploadsOf(
  feed: Feed,
  stream: Upload["stream"],
  have: Record<string, number>,
  identity: Identity,
): AsyncGenerator<Upload> {
  if ((have[feed.key] ?? 0) >= feed.length) return;
  // Opening it may show that it is shorter than was thought.
  const end = await feed.use(async () => feed.length);
  const { claim } = feed;
  const signature = identity.sign(certified(identity.device as string, stream, feed.key, claim));
  for (let start = have[feed.key] ?? 0; start < end;) {
    const packed = await pack(feed, start, BATCH_BYTES);
    const certificate = start === 0 ? { ...claim, signature } : undefined;
    yield {
      stream,
      feed: feed.key,
      batch: { start, blocks: packed.blocks, signature: packed.signature, certificate },
    };
    start = packed.length;
  }
}
