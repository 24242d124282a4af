/** Types for the parts of hypercore and its companions that are used, since they ship none. */
import { createRequire } from "node:module";
import type { Duplex } from "node:stream";

export interface KeyPair {
  publicKey: Buffer;
  secretKey: Buffer;
}

/** A hypercore: a signed, append-only log. */
export interface Hypercore {
  readonly key: Buffer;
  readonly discoveryKey: Buffer;
  readonly length: number;
  /** How many blocks from the start are on this machine. */
  readonly contiguousLength: number;
  /** How many blocks from the start a peer is known to have had. */
  readonly remoteContiguousLength: number;
  ready(): Promise<void>;
  append(blocks: Uint8Array | string | (Uint8Array | string)[]): Promise<unknown>;
  /** Waits for the block to be downloaded, and verifies it. */
  get(index: number, options?: { wait?: boolean; timeout?: number }): Promise<Buffer | null>;
  download(range: { start: number; end: number }): { done(): Promise<void> };
  replicate(stream: SecureStream): unknown;
  getUserData(key: string): Promise<Buffer | null>;
  setUserData(key: string, value: Uint8Array | null): Promise<void>;
  on(event: string, listener: () => void): this;
  off(event: string, listener: () => void): this;
  close(): Promise<void>;
}

export interface Corestore {
  ready(): Promise<void>;
  get(options: { key?: Buffer; manifest?: object; keyPair?: KeyPair }): Hypercore;
  close(): Promise<void>;
}

/** A Noise connection, on which each end has proved its key. */
export interface SecureStream extends Duplex {
  opened: Promise<boolean>;
  remotePublicKey: Buffer;
  /** The same at both ends, and for no other connection. */
  handshakeHash: Buffer;
  rawStream: Duplex;
  setKeepAlive(ms: number): void;
  setTimeout(ms: number): void;
}

export interface Multiplexer {
  createChannel(options: { protocol: string; onclose(): void }): {
    addMessage(options: { encoding: unknown; onmessage(message: never): unknown }): {
      send(message: unknown): void;
    };
    open(): void;
  } | null;
}

interface Packages {
  hypercore: { key(manifest: object): Buffer; discoveryKey(key: Buffer): Buffer };
  corestore: new (folder: string, options?: object) => Corestore;
  "hypercore-crypto": { keyPair(seed?: Buffer): KeyPair };
  "@hyperswarm/secret-stream": new (isInitiator: boolean, raw: null, options: object) => SecureStream;
  protomux: { from(stream: SecureStream): Multiplexer };
  "compact-encoding": { json: unknown };
  hyperswarm: new (options: object) => {
    on(event: "connection", listener: (stream: SecureStream) => void): unknown;
    join(topic: Buffer): unknown;
    leave(topic: Buffer): Promise<void>;
    flush(): Promise<unknown>;
    destroy(): Promise<void>;
  };
}

/** Loads on first use, since the native modules do not exist for every machine that can run the rest. */
export const load = createRequire(import.meta.url) as <Name extends keyof Packages>(
  name: Name,
) => Packages[Name];
