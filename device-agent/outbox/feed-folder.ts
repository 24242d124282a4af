import { closeSync, constants, openSync, writeSync } from "node:fs";
import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";

/** What a feed's folder is named after, so that no damaged file can put the queue out of order. */
export interface Place {
  /** Its rank in the queue. */
  rank: number;
  /** Counts how often its records were copied to a fresh feed. */
  copy: number;
  /** The number of its first record, among all that were made for the stream. */
  first: number;
}

/** Hints that are overwritten in place and never synced. The cloud has the last word on what it has. */
export interface Progress {
  /** Noted before an append, so that a torn one is known to have been tried. */
  attempted: number;
  acknowledged: number;
}

export function folderName({ rank, copy, first }: Place): string {
  return `${String(rank).padStart(9, "0")}-${copy}-${first}`;
}

/** The feeds in a queue's folder, oldest first. What a crash left half copied or half deleted is removed. */
export async function listFeeds(queueFolder: string): Promise<Place[]> {
  await mkdir(queueFolder, { recursive: true });
  const names = await readdir(queueFolder);
  const places = names
    .filter((name) => /^\d+-\d+-\d+$/.test(name))
    .map((name) => name.split("-").map(Number))
    .map(([rank = 0, copy = 0, first = 0]) => ({ rank, copy, first }))
    .sort((a, b) => a.rank - b.rank || a.copy - b.copy);
  const replaced = places.filter((place, i) => places[i + 1]?.rank === place.rank);
  for (const name of [...replaced.map(folderName), ...names.filter((name) => name.endsWith(".scrap"))]) {
    await rm(join(queueFolder, name), { recursive: true, force: true });
  }
  return places.filter((place) => !replaced.includes(place));
}

export function noteProgress(feedFolder: string, { attempted, acknowledged }: Progress): void {
  const file = openSync(join(feedFolder, "progress"), constants.O_WRONLY | constants.O_CREAT);
  try {
    writeSync(file, `${attempted} ${acknowledged}`.padEnd(31) + "\n", 0);
  } finally {
    closeSync(file);
  }
}

export async function readProgress(feedFolder: string): Promise<Progress> {
  const text = await readFile(join(feedFolder, "progress"), "utf8").catch(() => "");
  const [, attempted = 0, acknowledged = 0] = /^(\d{1,9}) (\d{1,9}) *\n$/.exec(text) ?? [];
  return { attempted: Number(attempted), acknowledged: Number(acknowledged) };
}
