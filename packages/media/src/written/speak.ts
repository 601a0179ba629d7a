// The only file that knows espeak-ng.
import { spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { SunderError } from '@sunder/contracts/errors';
import { hung } from '../ffmpeg/run-ffmpeg.ts';
import { writeAll } from '../file-bytes.ts';
import type { WrittenOptions } from './size.ts';

export interface SpeakOptions extends WrittenOptions {
  readonly language: string;
  /** Whether the language is a subtitle track's own, and not the user's choice. */
  readonly isStated?: boolean;
}

/** espeak-ng writes mono 16-bit WAV with the shortest header, and with sizes that it does not know yet. */
const HEADER = { bytes: 44, riffSizeAt: 4, bytesPerSecondAt: 28, dataSizeAt: 40 };
/** Before and after each passage. The alignment stretches it to the pause in the mixture. */
const PAUSE_SECONDS = 0.16;

/** Speaks the passages into one WAV file, and gives the start and the end of each, with its pauses, in seconds. */
export async function speak(
  passages: readonly string[],
  path: string,
  options: SpeakOptions,
): Promise<[startSeconds: number, endSeconds: number][]> {
  const descriptor = openSync(path, 'w');
  const header = Buffer.alloc(HEADER.bytes);
  let dataBytes = 0;
  const append = (bytes: Buffer): void => {
    writeAll(descriptor, bytes, HEADER.bytes + dataBytes);
    dataBytes += bytes.length;
  };
  const bytesPerSecond = (): number => header.readUInt32LE(HEADER.bytesPerSecondAt);
  const pause = (): void => append(Buffer.alloc(2 * Math.round((PAUSE_SECONDS * bytesPerSecond()) / 2)));
  try {
    const spans: [number, number][] = [];
    for (const words of passages) {
      const startBytes = dataBytes;
      let headerBytes = 0;
      await runEspeak(words, options, (chunk) => {
        const taken = headerBytes < HEADER.bytes ? chunk.copy(header, headerBytes) : 0;
        headerBytes += taken;
        if (taken > 0 && headerBytes === HEADER.bytes) pause();
        append(chunk.subarray(taken));
      });
      if (bytesPerSecond() === 0) throw new Error('espeak-ng wrote no audio.');
      pause();
      spans.push([startBytes / bytesPerSecond(), dataBytes / bytesPerSecond()]);
    }
    header.writeUInt32LE(HEADER.bytes - 8 + dataBytes, HEADER.riffSizeAt);
    header.writeUInt32LE(dataBytes, HEADER.dataSizeAt);
    writeAll(descriptor, header, 0);
    return spans;
  } finally {
    closeSync(descriptor);
  }
}

/** Videos state `ger` or `deu` for what espeak-ng calls `de`. */
function voiceOf(language: string): string {
  const [primary, ...others] = language.toLowerCase().split(/[-_]/);
  return [new Intl.Locale(primary).language, ...others].join('-');
}

/** The words go to its standard input, so they are never an argument. It reads no markup unless asked to. */
function runEspeak(words: string, options: SpeakOptions, onAudio: (chunk: Buffer) => void): Promise<void> {
  const { language, isStated, limits, signal } = options;
  const args = ['--stdin', '--stdout', '-b', '1', '-z', '-v', voiceOf(language)];
  return new Promise((resolve, reject) => {
    const child = spawn(process.env.ESPEAK_PATH || 'espeak-ng', args, { signal, killSignal: 'SIGKILL' });
    let failure: unknown;
    let log = '';
    const stop = (reason: unknown): void => {
      failure ??= reason;
      child.kill('SIGKILL');
    };
    const stall = (): void => stop(hung('espeak-ng', 'speaking', limits.stallSeconds));
    const timer = setTimeout(stall, Math.min(Math.ceil(limits.stallSeconds * 1000), 2 ** 31 - 1));
    child.stdout.on('data', (chunk: Buffer) => {
      timer.refresh();
      try {
        onAudio(chunk);
      } catch (error) {
        stop(error);
      }
    });
    child.stderr.on('data', (chunk: Buffer) => {
      log = `${log}${chunk}`.slice(-300);
    });
    // If it ends before it has read all, its exit code says why.
    child.stdin.on('error', () => {}).end(`${words}\n`);
    child.on('error', (error: NodeJS.ErrnoException) => {
      const place = process.env.ESPEAK_PATH ? ' at ESPEAK_PATH' : '';
      const advice = 'install it with `apt install espeak-ng` or `brew install espeak-ng`';
      const missing = new SunderError('tool-missing', `Text needs espeak-ng, which was not found${place}: ${advice}.`);
      failure ??= error.code === 'ENOENT' || error.code === 'EACCES' ? missing : error;
    });
    child.on('close', (code) => {
      clearTimeout(timer);
      if (signal?.aborted) reject(signal.reason);
      else if (failure) reject(failure);
      else if (code === 0) resolve();
      else if (/voice/i.test(log)) {
        const source = isStated ? ', which the subtitle track states' : '';
        const detail = `espeak-ng does not speak the language "${language}"${source}: set language to one that \`espeak-ng --voices\` lists.`;
        reject(new SunderError('invalid-spec', detail));
      } else reject(new Error(`espeak-ng failed: ${JSON.stringify(log.trim())}`));
    });
  });
}
