import type { Command } from 'commander';

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('show a failover between two nodes on loopback; needs no root, Kea or Docker')
    .action(async () => {
      const { runDemo } = await import('./demo/story.js');
      await runDemo(console.log);
    });
}
