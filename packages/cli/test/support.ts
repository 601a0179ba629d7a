import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { packageRoot } from '@sunder/contracts/package-root';
import { onTestFinished } from 'vitest';

const SUNDER = join(packageRoot(), 'bin', 'sunder.js');

/** Starts the built command. `ended` gives all that it printed. */
export function start(args: string[], { cwd = undefined, env = {}, input = '' } = {}) {
  const child = spawn(process.execPath, [SUNDER, ...args], { cwd, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  child.stdin.end(input);
  const outcome = Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { child, ended: outcome.then(([stdout, stderr, [status]]) => ({ stdout, stderr, status })) };
}

export function sunder(...args: Parameters<typeof start>) {
  return start(...args).ended;
}
