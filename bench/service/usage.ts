import { readdirSync, readFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100;
const SAMPLE_MILLISECONDS = 200;

export interface Usage {
  readonly residentMB: number;
  readonly openFiles: number;
  readonly processes: number;
  readonly cpuSeconds: number;
}

/** A process may end between being listed and being read. */
function unlessGone<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

/** The fields of /proc/PID/stat from the third on. */
function statOf(pid: number): number[] {
  return unlessGone(
    () =>
      readFileSync(`/proc/${pid}/stat`, 'utf8')
        .replace(/^.*\) /s, '')
        .split(' ')
        .map(Number),
    [],
  );
}

/** Of a process and all that descend from it. Pages that they share count once for each. */
export function usageOf(rootPid: number | undefined): Usage {
  const stats = new Map(
    readdirSync('/proc')
      .filter(Number)
      .map((name) => [Number(name), statOf(Number(name))]),
  );
  const pids = rootPid ? [rootPid] : [];
  for (const parent of pids) for (const [pid, stat] of stats) if (stat[1] === parent) pids.push(pid);
  const total = (measure: (pid: number) => number): number =>
    pids.reduce((sum, pid) => sum + unlessGone(() => measure(pid) || 0, 0), 0);
  return {
    residentMB: total(
      (pid) => Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) * 1024e-6,
    ),
    openFiles: total((pid) => readdirSync(`/proc/${pid}/fd`).length),
    processes: pids.length,
    // Its own time, and that of the children that it has waited for.
    cpuSeconds: total((pid) => (stats.get(pid) ?? []).slice(11, 15).reduce((a, b) => a + b, 0) / TICKS_PER_SECOND),
  };
}

export async function withPeakMemory<T>(pid: number | undefined, work: () => Promise<T>): Promise<[T, number]> {
  let peakMB = 0;
  const timer = setInterval(() => {
    peakMB = Math.max(peakMB, usageOf(pid).residentMB);
  }, SAMPLE_MILLISECONDS);
  const result = await work().finally(() => clearInterval(timer));
  return [result, peakMB];
}
