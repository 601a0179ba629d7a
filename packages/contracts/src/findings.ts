import * as z from 'zod';
import { REFERENCE_KINDS } from './names.ts';

const confidence = z.number().min(0).max(1);

export const warningSchema = z.object({
  code: z.string().describe('Stable, such as `reference-not-found`.'),
  detail: z.string(),
  reference: z.string().optional().describe('The id of the reference that it concerns.'),
});

export const matchSchema = z.object({
  reference: z.string().describe("The reference's id."),
  mixtureStartSeconds: z.number(),
  mixtureEndSeconds: z.number(),
  referenceStartSeconds: z.number(),
  referenceEndSeconds: z.number(),
  speed: z.number().describe('Seconds of the reference that one second of the mixture plays.'),
  gainDb: z
    .number()
    .nullable()
    .describe('Its level in the mixture, relative to the reference. Null for another performance.'),
  confidence,
});

export const referenceAlignmentSchema = z.object({
  method: z.enum(['waveform', 'mfcc', 'chroma']),
  path: z.array(z.tuple([z.number(), z.number()])).describe('Points of [mixture seconds, reference seconds].'),
  semitones: z.number().optional().describe('How far the mixture is above the reference.'),
});

export const referenceFindingSchema = z.object({
  id: z.string().describe('Its name, with #2, #3, … for later references of that name.'),
  name: z.string(),
  requestedKind: z.enum(REFERENCE_KINDS),
  kind: z.enum(REFERENCE_KINDS).exclude(['auto']).nullable().describe('Null where `auto` found no match.'),
  evidence: z.string().describe('What in the audio decided the kind.'),
  confidence,
  alignment: referenceAlignmentSchema.nullable(),
});

export const costCurveSchema = z.object({
  stage: z.string(),
  values: z.array(z.number()).describe('The cost at each iteration.'),
});

export type Warning = z.output<typeof warningSchema>;
export type Match = z.output<typeof matchSchema>;
export type ReferenceAlignment = z.output<typeof referenceAlignmentSchema>;
export type ReferenceFinding = z.output<typeof referenceFindingSchema>;
export type CostCurve = z.output<typeof costCurveSchema>;
