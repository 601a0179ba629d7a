import * as z from 'zod';

export const MAX_COMPONENTS = 4096;
export const componentCount = z.int().min(1).max(MAX_COMPONENTS);

/** The settings that every kind of factor has. */
export function commonSettings(fixedByDefault: boolean) {
  return {
    fixed: z.boolean().default(fixedByDefault).describe('A fixed factor keeps its starting values.'),
    perChannel: z.boolean().optional().describe('One copy for each channel, whose spectrograms are then fitted apart.'),
    smoothness: z
      .number()
      .min(0)
      .max(1e6)
      .optional()
      .describe('Penalises jumps between neighbours: along a diagonal, or else along frequency, or else along time.'),
    steadiness: z
      .strictObject({
        weight: z.number().min(0).max(1000).describe('At 1 it counts about as much as the mixture does.'),
        seconds: z.number().min(0.01).max(3600).optional().describe('The whole segment when left out.'),
      })
      .optional()
      .describe('Draws each row toward its own mean over this long, in stages that fit the mixture.'),
    anchor: z
      .number()
      .min(0)
      .max(1000)
      .optional()
      .describe('Draws it toward the values with which it enters a stage that fits the mixture. At 1 they count half.'),
    silentWith: z
      .strictObject({
        reference: z.string().describe('The id of a reference on the same timeline.'),
        belowDb: z.number().max(0).default(-50).describe("Silence, relative to that reference's loudest frame."),
        marginFrames: z.int().min(0).max(1000).default(3),
      })
      .optional()
      .describe('Zeroes the frames in which a reference is silent.'),
  };
}

export const pitchGrid = {
  minHz: z.number().min(16).max(8000).default(65),
  maxHz: z.number().min(16).max(8000).default(1050),
  stepsPerSemitone: z.int().min(1).max(16).default(2),
};
