import * as z from 'zod';

export const betaSchema = z.number().min(-1).max(3).describe('0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean.');

const fitting = {
  iterations: z.int().min(1).max(10_000),
  factors: z.array(z.string()).optional().describe('The factors that it moves. By default all free ones.'),
  recordings: z.array(z.string()).min(1).optional().describe('What it fits: "mixture" and the ids of references.'),
};
const noiseDb = z.number().min(-80).max(20);

export const stageSchema = z.discriminatedUnion('type', [
  z
    .strictObject({ type: z.literal('init'), factors: fitting.factors })
    .describe('Gives factors their starting values again. Every model begins with this, written or not.'),
  z
    .strictObject({ type: z.literal('nmf'), ...fitting, beta: betaSchema.optional() })
    .describe('Fits the references alone. By default the deformations stay as they are.'),
  z
    .strictObject({ type: z.literal('nmpcf'), ...fitting, beta: betaSchema.optional() })
    .describe('Fits the mixture and the references together.'),
  z
    .strictObject({
      type: z.literal('gem'),
      ...fitting,
      frameStep: z.int().min(1).max(64).optional().describe('Fits the spatial models alone to every n-th frame.'),
      noiseStartDb: noiseDb.default(-20).describe("The noise variance σ², relative to each frequency's mean power."),
      noiseEndDb: noiseDb.default(-50).describe('Where the annealing ends.'),
    })
    .describe('Fits the factors and the spatial models to all channels.'),
]);

export type Stage = z.output<typeof stageSchema>;
export type StageInput = z.input<typeof stageSchema>;
export type StageOf<Type extends Stage['type']> = Extract<Stage, { type: Type }>;
export type FittingStage = StageOf<'nmf' | 'nmpcf' | 'gem'>;
