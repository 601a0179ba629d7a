import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';

export interface Outcome {
  readonly name: string;
  readonly finding: string;
  readonly holds: boolean;
}

export function runSunder(...args: string[]): string {
  const options = { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 28 } as const;
  return execFileSync(process.execPath, [join(packageRoot(), 'bin', 'sunder.js'), ...args], options);
}

/** Interleaved samples, as ffmpeg reads them: a witness that shares no code with Sunder's own reader. */
export function samplesOf(path: string): Float32Array {
  const bytes = execFileSync('ffmpeg', ['-v', 'error', '-i', path, '-map', '0:a:0', '-f', 'f32le', '-'], {
    maxBuffer: 2 ** 30,
  });
  return new Float32Array(Uint8Array.from(bytes).buffer);
}
