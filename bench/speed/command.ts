import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, fsyncSync, openSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';
import type { Report } from '@sunder/contracts/report';
import { interleaved } from '@sunder/media/raw-audio';
import { CAN_PIN, CORES } from './cores.ts';
import type { Bench } from './measure.ts';

export interface CommandRun {
  /** From the start of the process to its exit. */
  readonly seconds: number;
  readonly peakBytes: number;
  readonly report: Report;
}

/** Loaded before the command, to tell what the process used. On Linux, `maxRSS` would count the parent's memory too. */
const USAGE_HOOK = `import { isMainThread } from 'node:worker_threads'; import { readFileSync, writeSync } from 'node:fs';
  if (isMainThread) process.on('exit', () => {
    const usage = process.resourceUsage();
    if (process.platform === 'linux') usage.maxRSS = Number(/VmHWM:\\s*(\\d+)/.exec(readFileSync('/proc/self/status'))[1]);
    writeSync(3, JSON.stringify(usage));
  });`;

/** Runs `sunder separate`. On Linux it is held to `coreCount` cores, together with its ffmpeg and V8's helper threads. */
export function runSeparate(bench: Bench, args: readonly string[], coreCount: number): CommandRun {
  const out = join(bench.folder, 'stems');
  rmSync(out, { recursive: true, force: true });
  const [program, ...rest] = [
    ...(CAN_PIN && !bench.usesCpuTime ? ['taskset', '-c', CORES.slice(0, coreCount).join()] : []),
    ...[process.execPath, '--import', `data:text/javascript,${encodeURIComponent(USAGE_HOOK)}`],
    ...[join(packageRoot(), 'bin/sunder.js'), 'separate', ...args, '--threads', `${coreCount}`, '--out', out],
  ];
  const start = performance.now();
  const { status, error, output } = spawnSync(program, rest, {
    encoding: 'utf8',
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
  });
  const elapsedSeconds = (performance.now() - start) / 1000;
  if (status !== 0) throw new Error(`sunder separate ${args.join(' ')} failed: ${error?.message ?? output[2]}`);
  const usage: NodeJS.ResourceUsage = JSON.parse(output[3] as string);
  return {
    seconds: bench.usesCpuTime ? (usage.userCPUTime + usage.systemCPUTime) / 1e6 : elapsedSeconds,
    peakBytes: 1024 * usage.maxRSS,
    report: JSON.parse(readFileSync(join(out, 'report.json'), 'utf8')),
  };
}

/** Writes a float WAV, and returns its path. */
export function writeAudio(
  { folder }: Bench,
  name: string,
  channels: readonly Float32Array[],
  sampleRateHz: number,
): string {
  const path = join(folder, `${name}.wav`);
  const raw = ['-f', 'f32le', '-ar', `${sampleRateHz}`, '-ac', `${channels.length}`, '-i', '-'];
  const input = interleaved(channels);
  execFileSync('ffmpeg', ['-v', 'error', '-y', ...raw, '-c:a', 'pcm_f32le', path], { input });
  // Otherwise the system would write it to the disk during a timed run.
  const descriptor = openSync(path, 'r+');
  fsyncSync(descriptor);
  closeSync(descriptor);
  return path;
}
