// The part of decoding that only a job which replaces has: its new tracks, and how its programme will be written.
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import type { Replace } from '@sunder/contracts/spec';
import { quoted } from '@sunder/media/audio-format';
import type { DecodeOptions } from '@sunder/media/decoding';
import { planProgramme } from '@sunder/media/programme/plan-programme';
import { type DecodedChannels, decodeRecordings } from '@sunder/media/recording/decode-recordings';
import { openRecording } from '@sunder/media/recording/open-recording';
import type { Recording } from '@sunder/media/recording/recording';
import { trackTagsOf } from '../cue-sheet/track-tags.ts';
import type { DecodedJob, DecodedReplacement, JobFiles } from '../job.ts';
import { warningsOfReference } from '../steps/open-references.ts';

export async function prepareReplacing(
  files: JobFiles,
  replace: Replace,
  mixture: { readonly recording: Recording; readonly decoded: DecodedChannels },
  options: DecodeOptions,
): Promise<Pick<DecodedJob, 'replacements' | 'programme' | 'warnings'>> {
  const { limits, signal } = options;
  const { sampleRateHz, clock } = mixture.recording;
  // Clearing the left channel alone would give a clean verdict on a programme that still plays the music.
  if (mixture.recording.mayLackChannels) {
    const finding = `${quoted(mixture.recording)} has several mono tracks, and does not say which make its mix`;
    throw new SunderError(
      'invalid-spec',
      `${finding}: set audioTrack to a list, such as 0,1, or to the one to change.`,
    );
  }
  const [replacements, warnings]: [DecodedReplacement[], Warning[]] = [[], []];
  for (const [index, { name, ...file }] of (files.replacements ?? []).entries()) {
    const { start, audioTrack, gainDb = 0 } = replace.with.find((entry) => entry.name.normalize('NFC') === name) ?? {};
    const range = start
      ? typeof start === 'string'
        ? { startSeconds: 0, start }
        : { startSeconds: start }
      : undefined;
    const opening = { limits, signal, isThorough: true, defaultFrameRate: clock.frameRate };
    const recording = await openRecording({ ...file, range, audioTrack }, opening);
    const [decoded] = await decodeRecordings([{ recording, file: `replacement-${index}.raw`, sampleRateHz }], options);
    if (decoded.audio.sampleCount === 0)
      throw new SunderError('empty-file', `${quoted(file)} holds no sound from its start on.`);
    const startSeconds = recording.range?.startSeconds ?? 0;
    const tags = trackTagsOf(recording.metadata);
    replacements.push({
      name,
      label: file.label,
      audio: decoded.audio,
      startSeconds,
      clock: recording.clock,
      tags,
      gainDb,
    });
    warnings.push(...warningsOfReference(name, decoded.warnings).map(({ reference, ...warning }) => warning));
  }
  const workFolder = mkdtempSync(join(options.workFolder, 'rehearsal-'));
  try {
    const paths = [files.mixture, ...(files.mixture.joined ?? [])].map(({ path }) => path);
    const planning = { workFolder, signal, stallSeconds: limits.stallSeconds };
    const plan = await planProgramme(mixture.recording, mixture.decoded, paths, replace, planning);
    return { replacements, programme: plan.files, warnings: [...warnings, ...plan.warnings] };
  } finally {
    rmSync(workFolder, { recursive: true, force: true });
  }
}
