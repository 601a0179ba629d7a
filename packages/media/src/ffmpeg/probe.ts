// fluent-ffmpeg's own ffprobe can be neither timed out nor cancelled, and mangles tags of several lines.
import { execFile } from 'node:child_process';
import { type AudioSource, quoted } from '../audio-format.ts';
import { fileArgument, INPUT_GUARDS } from './allow-list.ts';
import { explainFailure } from './log.ts';
import { hung, toolMissing } from './run-ffmpeg.ts';

export type ProbedTags = Record<string, string>;

export interface ProbedStream {
  readonly index: number;
  readonly codec_type?: string;
  readonly codec_name?: string;
  readonly sample_rate?: string;
  readonly channels?: number;
  readonly start_time?: string;
  readonly avg_frame_rate?: string;
  readonly r_frame_rate?: string;
  readonly disposition?: { readonly attached_pic?: number };
  readonly tags?: ProbedTags;
}

export interface Probe {
  readonly streams: ProbedStream[];
  readonly chapters: { readonly start_time: string; readonly tags?: ProbedTags }[];
  readonly format: { readonly format_name: string; readonly duration?: string; readonly tags?: ProbedTags };
}

export function probe(source: AudioSource, stallSeconds: number, signal?: AbortSignal): Promise<Probe> {
  const show = ['-loglevel', 'level+error', '-of', 'json', '-show_format', '-show_streams', '-show_chapters'];
  const timeout = Math.min(Math.ceil(stallSeconds * 1000), 2 ** 31 - 1);
  const options = { signal, timeout, killSignal: 'SIGKILL', maxBuffer: 2 ** 26 } as const;
  const command = process.env.FFPROBE_PATH || 'ffprobe';
  return new Promise((resolve, reject) => {
    execFile(command, [...show, ...INPUT_GUARDS, fileArgument(source.path)], options, (error, stdout, stderr) => {
      if (signal?.aborted) reject(signal.reason);
      else if (!error) resolve(stdout);
      else if (error.code === 'ENOENT' || error.code === 'EACCES') reject(toolMissing('ffprobe'));
      else if (error.killed) reject(hung('ffprobe', `reading ${quoted(source)}`, stallSeconds));
      else if (/KILL|TERM|INT|HUP/.test(error.signal ?? ''))
        reject(new Error('ffprobe was stopped.', { cause: error }));
      else reject(explainFailure(source, stderr.split('\n')));
    });
  }).then((json) => JSON.parse(json as string));
}
