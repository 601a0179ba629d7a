import { renameSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import { PROGRAMME_NAME } from '@sunder/contracts/programme-files';
import type { Report } from '@sunder/contracts/report';
import { containerNamed } from '@sunder/media/programme/formats';
import { checkNamedOutputs, extensionOf, type Protection } from '../output/named-outputs.ts';
import { createWorkFolder } from '../output/out-folder.ts';

/** What the spec's `replace` must say for a job whose only result is this file. */
export function replaceSettingsFor(outFile: string): { format: string; stems: false } {
  const format = extensionOf(outFile);
  if (format === '') {
    const detail = `${JSON.stringify(outFile)} does not say what kind of file to write: end it as the input ends, as in cleared.mov.`;
    throw new SunderError('unsuitable-output', detail);
  }
  return { format: containerNamed(format).extension, stems: false };
}

/** Runs a job in a hidden folder beside `outFile`, and moves its programme there. Mono files get their channel before the extension. */
export async function replaceInto(
  outFile: string,
  protection: Protection,
  runJob: (outFolder: string) => Promise<Report>,
): Promise<Report> {
  checkNamedOutputs([outFile], protection);
  const work = createWorkFolder(dirname(outFile));
  try {
    // The job's own cue sheets go with its folder.
    const { cueSheets: _, ...report } = await runJob(work.path);
    const { programme } = report;
    if (!programme) throw new SunderError('unsuitable-output', 'The job gave no programme.');
    const [name, extension] = [basename(outFile, extname(outFile)), extname(outFile)];
    const files = programme.files.map((each) => {
      const channel = basename(each.file, extname(each.file)).slice(PROGRAMME_NAME.length);
      return { ...each, file: name + channel + extension };
    });
    const paths = files.map(({ file }) => join(dirname(outFile), file));
    checkNamedOutputs(paths, protection);
    for (const [index, { file }] of programme.files.entries())
      renameSync(join(work.path, basename(file)), paths[index]);
    return { ...report, programme: { ...programme, files } };
  } finally {
    work.remove();
  }
}
