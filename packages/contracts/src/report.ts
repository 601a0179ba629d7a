import * as z from 'zod';
import { themeSchema, trackTagsSchema } from './catalog.ts';
import { cueSchema, programmeSchema, writtenFileSchema } from './cues.ts';
import {
  costCurveSchema,
  matchSchema,
  reductionDbSchema,
  referenceFindingSchema,
  requirementSchema,
  stemVerdictSchema,
  verdictSchema,
  warningSchema,
} from './findings.ts';
import { modelSchema } from './model/model.ts';
import { EFFORTS, PRESET_NAMES } from './presets.ts';

export const REPORT_FORMAT_VERSION = 1;
export const REPORT_FILE = 'report.json';

export const stemFileSchema = z.object({
  name: z.string().describe('With `output.monoFiles` it ends in its channel, as in `rest.L`.'),
  file: z.string().describe('Its file name, beside the report.'),
  bytes: z.int(),
  sha256: z.string(),
});

const timecode = z.string().optional();

/** Timecodes are there where the file has one, and a frame rate is known. */
const reportedMatchSchema = matchSchema.extend({
  verdict: verdictSchema.optional(),
  reductionDb: reductionDbSchema.optional(),
  mixtureStartTimecode: timecode,
  mixtureEndTimecode: timecode,
  referenceStartTimecode: timecode,
  referenceEndTimecode: timecode,
  track: z.string().optional().describe("For a catalog's track: its id there. Its file and tags follow."),
  file: z.string().optional(),
  ...trackTagsSchema.shape,
  theme: z.string().optional().describe('The id of the theme that it is a use of.'),
});

export const reportSchema = z.object({
  formatVersion: z.literal(REPORT_FORMAT_VERSION),
  preset: z.enum(PRESET_NAMES).nullable().describe('Null where the spec gave a model.'),
  effort: z.enum(EFFORTS),
  mixture: z.object({
    sampleRateHz: z.int(),
    channelCount: z.int(),
    sampleCount: z.int(),
    startSeconds: z
      .number()
      .describe("Where the stems start in the mixture's file. The report's times are the files'."),
    timeReference: z.int().nullable().describe("The stems' timecode, in samples since midnight."),
    frameRate: z.number().nullable().optional().describe('Frames a second, from the spec, the video or iXML.'),
    dropFrame: z.boolean().optional(),
    startTimecode: z.string().nullable().optional().describe("Of the stems' first sample, such as `10:00:00:00`."),
    channels: z.array(z.string()).optional().describe("The stems' speakers, such as `L`, or numbers where unknown."),
  }),
  segmentCount: z.int().describe('How many overlapping segments were fitted.'),
  stems: z.array(stemFileSchema),
  earlierStems: z
    .array(stemFileSchema)
    .optional()
    .describe('Stems of earlier jobs that are still in the output folder.'),
  verdicts: z.array(stemVerdictSchema).optional().describe("How well each reference's stem was taken out."),
  requirement: requirementSchema.optional().describe('Where the spec has `require`.'),
  references: z.array(referenceFindingSchema),
  matches: z.array(reportedMatchSchema).describe('Each unbroken use of a reference, in the order of the mixture.'),
  cues: z.array(cueSchema).optional().describe('The rows of the cue sheet: the matches, with edits joined.'),
  cueSheets: z.array(writtenFileSchema).optional().describe('Where the spec has `replace`: the CSV and the EDL.'),
  programme: programmeSchema.optional().describe('Where the spec has `replace`.'),
  themes: z.array(themeSchema).optional().describe('Of the preset `repeats`.'),
  model: modelSchema,
  costs: z.array(costCurveSchema).describe('Summed over the segments of a long mixture.'),
  stageSeconds: z.record(z.string(), z.number()).describe('`fit` and `judge` are summed over the segments.'),
  kernels: z.enum(['avx512bf16', 'avx512', 'avx2', 'neon', 'plain', 'portable']),
  warnings: z.array(warningSchema),
});

export type StemFile = z.output<typeof stemFileSchema>;
export type Report = z.output<typeof reportSchema>;
