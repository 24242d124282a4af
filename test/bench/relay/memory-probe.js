// Preloaded into a server: at SIGUSR2 it collects garbage and prints its resident size.
process.on("SIGUSR2", () => {
  globalThis.gc();
  setTimeout(() => console.log(`resident ${(globalThis.gc(), process.memoryUsage.rss())}`), 1000);
});
