import * as z from 'zod';

const share = z.number().min(0).max(1);

const settings = {
  blockFrames: z.int().min(1).max(1000).describe('M: the frames that are fitted together. 1 is purely stepwise.'),
  shiftFrames: z
    .int()
    .min(1)
    .max(1000)
    .describe('D: the new frames of each block. Each past the first adds a hop of latency.'),
  iterations: z.int().min(1).max(200).describe('For each block.'),
  preIterations: z.int().min(0).max(200).describe('Come first, and move only the activations of the new frames.'),
  spatialStep: share.describe('α_spat of (19). 1 is purely blockwise, and 0 holds the covariances.'),
  spectralStep: share.describe('α_spec of (22) to (25). 1 is purely blockwise, and 0 holds all but the activations.'),
  factorSteps: z
    .record(z.string(), share)
    .describe("Steps in place of `spectralStep`, by factor. The paper's G has 1."),
  noise: z.number().min(0).max(10).describe('γ of (31): added to the activations that a block keeps.'),
  update: z
    .enum(['gem', 'nmf'])
    .describe("gem fits each source to its posterior power, as the paper does. nmf fits their sum with the model's β."),
  history: z
    .enum(['gradients', 'values'])
    .describe('What past blocks leave of a factor: their gradients (22) to (25), or a pull toward its last values.'),
  start: z
    .enum(['random', 'even'])
    .describe("New activations: drawn by (28), or all equal, at each source's `level` of the new frames."),
  carryOver: share.describe("How much of the last frame's activations a new frame starts with."),
  balance: share.describe('With nmf: the weight of a prior that pulls each source toward its `level` of each frame.'),
  spatialBands: z.int().min(1).max(16384).describe('The ERB bands that have a covariance of their own.'),
  diffuseness: share.describe('The share of the identity in each estimate of a covariance, which keeps it full-rank.'),
};

/** The defaults are the paper's best settings on average (section 4.4). */
export const onlineSchema = z.strictObject({
  blockFrames: settings.blockFrames.default(25),
  shiftFrames: settings.shiftFrames.default(1),
  iterations: settings.iterations.default(2),
  preIterations: settings.preIterations.default(5),
  spatialStep: settings.spatialStep.default(1),
  spectralStep: settings.spectralStep.default(1),
  factorSteps: settings.factorSteps.default({}),
  noise: settings.noise.default(0),
  update: settings.update.optional(),
  history: settings.history.default('gradients'),
  start: settings.start.default('random'),
  carryOver: settings.carryOver.default(0),
  balance: settings.balance.default(0),
  spatialBands: settings.spatialBands.optional(),
  diffuseness: settings.diffuseness.default(0.001),
});

/** `online` in a spec: what it leaves out stays as the preset or the model has it. */
export const onlineOverridesSchema = z.strictObject(settings).partial();

export type OnlineConfig = z.output<typeof onlineSchema>;
export type OnlineInput = z.input<typeof onlineSchema>;
