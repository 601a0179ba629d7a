import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

export const CAN_PIN = process.platform === 'linux';

/** The cores that this process had at its start. */
export const CORES = CAN_PIN ? allowedCores() : [...Array(availableParallelism()).keys()];

function allowedCores(): number[] {
  const [, list] = /^Cpus_allowed_list:\s*(.*)$/m.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/**
 * Holds this process, and those that it starts, to one core. On a shared host the cores differ in speed from one second
 * to the next, so Sunder and its peer must take turns on the same one.
 */
export function holdToOneCore(): void {
  if (CAN_PIN) execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', `${CORES[0]}`, `${process.pid}`]);
}
