import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import { CUE_SHEET_FILES, type CueSheetFormat } from '@sunder/contracts/programme-files';
import type { Report } from '@sunder/contracts/report';
import { csvOf } from './csv.ts';
import { edlOf } from './edl.ts';

const FORMATS = ['csv', 'edl'] as const;

/** The text of a report's cue sheet, as CSV or as a CMX 3600 EDL. */
export function cueSheetOf(report: Report, format: CueSheetFormat): string {
  if (!Object.hasOwn(CUE_SHEET_FILES, format)) {
    throw new SunderError('bad-request', `A cue sheet is "csv" or "edl", not ${JSON.stringify(format)}.`);
  }
  if (!report.cues) throw new SunderError('bad-request', 'This report is older than cue sheets: run its job again.');
  return format === 'csv' ? csvOf(report) : edlOf(report);
}

/** By these a later job knows whether someone has edited the sheets. */
export function cueSheetDigestsOf(report: Report): Report['cueSheets'] {
  return FORMATS.map((format) => {
    const text = cueSheetOf(report, format);
    const sha256 = createHash('sha256').update(text).digest('hex');
    return { file: CUE_SHEET_FILES[format], bytes: Buffer.byteLength(text), sha256 };
  });
}

export function writeCueSheets(report: Report, folder: string): void {
  for (const format of FORMATS) writeFileSync(join(folder, CUE_SHEET_FILES[format]), cueSheetOf(report, format));
}
