import type { Command } from 'commander';
import { expandHome, wholeNumber } from '../arguments.ts';

const DATA_HELP = 'the folder for jobs and results (default: ./data, or SUNDER_DATA)';

export function addServiceCommands(program: Command): void {
  program
    .command('serve')
    .description('Run the service: the API, a worker and, without REDIS_URL, a private Redis')
    .option('--port <number>', 'the port; 0 picks a free one (default: 8080, or SUNDER_PORT)', wholeNumber(0, 65535))
    .option('--host <address>', 'any but loopback needs SUNDER_API_KEYS (default: 127.0.0.1, or SUNDER_HOST)')
    .option('--data <folder>', DATA_HELP, expandHome)
    .option('--workers <count>', 'worker processes; 0 runs the API alone', wholeNumber(0, 256), 1)
    .option(
      '--threads <count>',
      'tasks that each worker runs at once (default: the cores, shared out)',
      wholeNumber(1, 256),
    )
    .addHelpText('after', '\nExample:\n  sunder serve --port 8080 --data /srv/sunder')
    .action(async (options) => (await import('./serve.ts')).serve(options));

  program
    .command('worker')
    .description('Separate the jobs of a service, from the queue at REDIS_URL')
    .option('--data <folder>', DATA_HELP, expandHome)
    .option('--threads <count>', 'tasks to run at once (default: one a core, or SUNDER_THREADS)', wholeNumber(1, 256))
    .option('--check', 'run no jobs: exit with 0 if Redis and the store can be used, as a health check')
    .addHelpText('after', '\nExample:\n  REDIS_URL=redis://queue:6379 sunder worker --data /mnt/sunder')
    .action(async (options) => (await import('./work.ts')).work(options));
}
