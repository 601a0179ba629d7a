// Which files of an output folder are Sunder's to replace. It needs Node.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { SunderError } from './errors.ts';
import type { Report, StemFile } from './report.ts';

// Not imported, since the report's schema would bring zod into the SDK.
const REPORT_FILE = 'report.json';

/** A file that is about to be written, and its digest where that is known already. */
export interface NewFile {
  readonly file: string;
  readonly sha256?: string;
}

async function earlierReport(folder: string): Promise<Report | undefined> {
  try {
    const report = JSON.parse(await readFile(join(folder, REPORT_FILE), 'utf8'));
    return report.formatVersion && report.model && Array.isArray(report.stems) ? report : undefined;
  } catch {
    return undefined;
  }
}

async function sha256Of(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 })) hash.update(chunk);
  return hash.digest('hex');
}

/**
 * Throws if writing these files would lose one that Sunder did not write. The folder's report vouches for itself and
 * for the files that it lists, unless they have been edited since.
 */
export async function checkReplaceable(folder: string, files: readonly NewFile[]): Promise<void> {
  const report = await earlierReport(folder);
  const isSame = (a: string, b: string): boolean => a.normalize() === b.normalize();
  const written: Partial<StemFile>[] = [
    ...(report?.stems ?? []),
    ...(report?.earlierStems ?? []),
    ...(report?.themes ?? []),
    ...(report?.programme?.files ?? []),
    ...(report?.cueSheets ?? []),
  ];
  for (const { file, sha256 } of files) {
    const path = join(folder, file);
    const found = await stat(path).catch(() => undefined);
    if (!found || (report && file === REPORT_FILE)) continue;
    const own = written.find((each) => isSame(each.file ?? '', file));
    const digests = [sha256, own?.bytes === found.size ? own.sha256 : undefined];
    if (found.isFile() && digests.some(Boolean) && digests.includes(await sha256Of(path))) continue;
    const finding = own ? 'has been changed since Sunder wrote it' : 'was not written by Sunder';
    const remedy = 'choose another output folder, or replace it with --overwrite (in the SDK, `overwrite: true`)';
    throw new SunderError('output-conflict', `${JSON.stringify(path)} ${finding}: ${remedy}.`);
  }
}
