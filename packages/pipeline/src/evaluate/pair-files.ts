import { readdirSync, statSync } from 'node:fs';
import { join, parse } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import type { JobFile } from '../job.ts';

export interface NamedFile extends JobFile {
  /** Without its extension. */
  readonly name: string;
}

export interface PairedFiles {
  /** In order of name. */
  readonly truths: NamedFile[];
  readonly estimates: NamedFile[];
  /** Estimates that no truth is named for. */
  readonly ignored: NamedFile[];
}

const AUDIO_EXTENSION =
  /^\.(wav|bwf|rf64|w64|flac|aif|aiff|aifc|caf|au|mp3|mp2|m4a|mp4|mov|aac|ac3|ogg|oga|opus|mka|webm|wma|wv|ape)$/i;

/** Lists the audio of two folders. With `byName`, the n-th estimate has the name of the n-th truth. */
export function pairFiles(truthFolder: string, estimateFolder: string, byName: boolean): PairedFiles {
  const [truths, found] = [truthFolder, estimateFolder].map(audioFilesIn);
  const where = JSON.stringify(estimateFolder);
  if (!byName) {
    if (found.length === truths.length) return { truths, estimates: found, ignored: [] };
    const counts = `${where} holds ${found.length} audio files and ${JSON.stringify(truthFolder)} holds ${truths.length}`;
    throw new SunderError('bad-request', `${counts}: a permutation needs as many of each.`);
  }
  const estimates = truths.map(({ name }) => {
    const estimate = found.find((file) => file.name === name);
    if (estimate) return estimate;
    const advice = 'rename its estimate, or pair the files by their sound with --permute';
    throw new SunderError('file-not-found', `${where} has no audio file named ${JSON.stringify(name)}: ${advice}.`);
  });
  return { truths, estimates, ignored: found.filter((file) => !estimates.includes(file)) };
}

function audioFilesIn(folder: string): NamedFile[] {
  const where = JSON.stringify(folder);
  const stats = statSync(folder, { throwIfNoEntry: false });
  if (!stats) throw new SunderError('file-not-found', `The folder ${where} does not exist.`);
  if (!stats.isDirectory()) throw new SunderError('file-unreadable', `${where} is not a folder.`);
  // Hidden files include the "._voice.wav" that macOS leaves on other systems' disks.
  const files = readdirSync(folder)
    .filter((file) => !file.startsWith('.') && AUDIO_EXTENSION.test(parse(file).ext))
    .map((file) => ({ name: parse(file).name.normalize('NFC'), path: join(folder, file), label: join(folder, file) }))
    .sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
  if (files.length === 0) throw new SunderError('file-not-found', `The folder ${where} holds no audio files.`);
  const twin = files.find((file, index) => file.name === files[index + 1]?.name);
  if (twin)
    throw new SunderError('bad-request', `${where} holds two files named ${JSON.stringify(twin.name)}: remove one.`);
  return files;
}
