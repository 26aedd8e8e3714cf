// Loaded into each node of the soak. Only the heap that is left after a full collection shows a small leak.
process.on('SIGUSR2', () => {
  const { rss } = process.memoryUsage();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  console.error(`memory: ${rss} ${heapUsed + external}`);
});
