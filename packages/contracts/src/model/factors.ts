import { z } from 'zod';

export const MAX_COMPONENTS = 4096;
const componentCount = z.int().min(1).max(MAX_COMPONENTS);

/** The settings that every kind of factor has. */
function common(fixedByDefault: boolean) {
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

const pitchGrid = {
  minHz: z.number().min(16).max(8000).default(65),
  maxHz: z.number().min(16).max(8000).default(1050),
  stepsPerSemitone: z.int().min(1).max(16).default(2),
};

export const factorSchema = z.discriminatedUnion('init', [
  z
    .strictObject({
      init: z.literal('random').optional(),
      rows: componentCount.optional(),
      columns: componentCount.optional().describe('The number of components. Its neighbours infer their size from it.'),
      ...common(false),
    })
    .describe('Random positive values. This is the default.'),
  z
    .strictObject({
      init: z.literal('harmonic'),
      ...pitchGrid,
      noiseBands: z.int().min(0).max(256).default(1).describe('Further smooth columns, for unpitched sound.'),
      ...common(true),
    })
    .describe('Bins × pitches: a flat comb of harmonics for each pitch.'),
  z
    .strictObject({
      init: z.literal('narrowband'),
      ...pitchGrid,
      bandsPerPitch: z.int().min(1).max(32).default(6),
      ...common(true),
    })
    .describe("Bins × patterns: each pitch's comb, cut into overlapping bands."),
  z
    .strictObject({
      init: z.literal('narrowband-weights'),
      of: z.string().describe('The name of a narrowband factor.'),
      ...common(false),
    })
    .describe("Patterns × pitches: each pitch's envelope, as weights of its own narrowband patterns."),
  z
    .strictObject({
      init: z.literal('notes'),
      reference: z.string().describe('An instrument or a voice that sounds alone, one note at a time.'),
      ...pitchGrid,
      reachSemitones: z.number().min(0.1).max(100).default(0.7).describe('A pitch takes after notes about this near.'),
      valley: z.number().min(0).max(10).default(0.02).describe("The share of a note's level between its harmonics."),
      ...common(true),
    })
    .describe('Bins × pitches: each pitch with the harmonics that a reference has on its nearest notes.'),
  z
    .strictObject({
      init: z.literal('note-activations'),
      of: z.string().describe('The name of a notes factor.'),
      toleranceSemitones: z
        .number()
        .min(0)
        .max(48)
        .default(4)
        .describe("How far from the reference's notes it may play."),
      toleranceSeconds: z.number().min(0).max(10).default(0.15).describe('How far from an aligned reference in time.'),
      guidance: z.number().min(0).max(10).default(0.02).describe('How strongly unlikely pitches are held down.'),
      monophony: z.number().min(0).max(2).default(0.25).describe('How strongly it is drawn to one pitch at a time.'),
      noteSeconds: z.number().min(0).max(10).default(0.3).describe('About how long a pitch is held.'),
      presence: z.number().min(0).max(100).default(0.6).describe('How strongly it is kept from dropping out.'),
      ...common(false),
    })
    .describe("Pitches × the mixture's frames: a soloist's notes. They follow the reference's if that has a `warp`."),
  z
    .strictObject({
      init: z.literal('envelopes'),
      columns: componentCount.default(24),
      minHz: z.number().min(0).default(0),
      maxHz: z.number().positive().optional().describe('Half the sample rate when left out.'),
      ...common(true),
    })
    .describe('Bins × columns: smooth, overlapping bumps, evenly spaced in ERB rate.'),
  z
    .strictObject({
      init: z.literal('temporal'),
      shape: z.enum(['smooth', 'decay']).default('smooth'),
      lengthSeconds: z.number().positive().max(60).default(0.2),
      ...common(true),
    })
    .describe('Patterns × frames: short, overlapping shapes in time.'),
  z
    .strictObject({
      init: z.literal('identity'),
      offDiagonal: z.number().min(0).max(100).default(0).describe('Adds rectified Gaussian noise of this scale.'),
      ...common(true),
    })
    .describe('The identity. With offDiagonal, and not fixed, it learns to mix components.'),
  z
    .strictObject({
      init: z.literal('diagonal'),
      uniform: z.boolean().optional().describe('One gain for all.'),
      ...common(false),
    })
    .describe('A gain for each bin, component or frame, starting at 1.'),
  z
    .strictObject({
      init: z.literal('pitch-shift'),
      semitones: z.number().min(-48).max(48).default(0),
      warp: z.string().optional().describe('Adds the change of key that this warp found.'),
      stepsPerSemitone: z.int().min(1).max(16).optional().describe('Shifts the pitches of a dictionary, not bins.'),
      spreadSemitones: z.number().min(0).max(24).default(0).describe('Also allows shifts this far to either side.'),
      ...common(true),
    })
    .describe('Transposes what stands to its right.'),
  z
    .strictObject({ init: z.literal('delay'), seconds: z.number().min(-60).max(60), ...common(true) })
    .describe('Frames × frames: delays what stands to its left, as in a canon.'),
  z
    .strictObject({
      init: z.literal('warp'),
      warp: z.string().describe('A name in `warps`.'),
      widthSeconds: z.number().min(0).max(10).default(0.1).describe('How far the band reaches to each side.'),
      ...common(true),
    })
    .describe("The band around a warp's path. It leads onto the timeline of the recording that uses it."),
  z
    .strictObject({ init: z.literal('spectrogram'), reference: z.string(), ...common(true) })
    .describe("Bins × frames: a reference's own spectrogram."),
  z
    .strictObject({
      init: z.literal('ones'),
      rows: componentCount.optional(),
      columns: componentCount.optional(),
      ...common(false),
    })
    .describe('All ones.'),
  z
    .strictObject({
      init: z.literal('melody'),
      reference: z.string().describe('A solo that one of the `warps` aligns.'),
      transpose: z
        .enum(['octaves', 'any'])
        .default('octaves')
        .describe("How the solo may be transposed, beyond the warp's change of key."),
      toleranceSemitones: z
        .number()
        .min(0.1)
        .max(1000)
        .default(7)
        .describe('The lower, the closer it keeps to the solo.'),
      jitter: z.number().min(0).max(0.2).default(0.01).describe('Widens each harmonic by this share of its frequency.'),
      valley: z
        .number()
        .min(0)
        .max(10)
        .default(0.02)
        .describe("The level between harmonics, relative to the comb's mean."),
      ...common(true),
    })
    .describe(
      "Bins × the mixture's frames: a comb on the pitch, tracked in the mixture, of the voice that follows a solo.",
    ),
  z
    .strictObject({
      init: z.literal('reference-envelope'),
      references: z
        .array(z.string())
        .min(1)
        .max(64)
        .describe('Each is moved along its own warp, and they are averaged.'),
      bandErbs: z.number().min(0.1).max(50).default(1.3).describe('The spacing of the bands that smooth the spectra.'),
      blurSeconds: z.number().min(0).max(10).default(0.04).describe('How far each frame reaches to each side.'),
      contrast: z.number().min(0).max(4).default(1).describe("Raises each band's changes over time to this power."),
      floor: z.number().min(0).max(10).default(0.03).describe("Added to each band, as a share of the band's mean."),
      ...common(true),
    })
    .describe("Bins × the mixture's frames: the spectral envelope of references, without their pitch."),
  z
    .strictObject({
      init: z.literal('transpositions'),
      of: z.string().describe('A dictionary. An `init` stage takes its values as they then are.'),
      activations: z.string().describe('The factor that follows it, whose means weight its columns.'),
      semitones: z
        .array(z.number().min(-48).max(48))
        .min(1)
        .max(49)
        .describe('The shifts. 0 is the dictionary itself.'),
      weight: z.number().positive().max(100).default(0.3).describe('Of a shifted column, relative to its original.'),
      ...common(true),
    })
    .describe('Bins × (shifts · components): a learned dictionary at several pitches, side by side.'),
  z
    .strictObject({
      init: z.literal('curve'),
      points: z
        .array(z.tuple([z.number().positive(), z.number().min(-100).max(40)]))
        .min(1)
        .max(256)
        .refine((points) => points.every(([hz], index) => index === 0 || hz > points[index - 1][0]), {
          error: 'the frequencies must rise',
        })
        .describe('[Hz, dB], joined by straight lines over the logarithm of frequency, and level beyond.'),
      ...common(true),
    })
    .describe('Bins × bins, diagonal: an equaliser.'),
  z
    .strictObject({
      init: z.literal('matrix'),
      values: z
        .array(z.array(z.number().min(0).max(1e12)).min(1))
        .min(1)
        .refine((rows) => rows.every((row) => row.length === rows[0].length), { error: 'rows differ in length' })
        .describe('Its rows.'),
      ...common(true),
    })
    .describe('A matrix written out.'),
]);

export type FactorConfig = z.output<typeof factorSchema>;
export type FactorInput = z.input<typeof factorSchema>;
export type FactorConfigOf<Init extends FactorConfig['init']> = Extract<FactorConfig, { init?: Init }>;

/** Whether it is one of the papers' transformation matrices T, which the NMF stage leaves alone by default. */
export function isDeformation(config: FactorConfig): boolean {
  return (
    ['identity', 'diagonal', 'curve', 'pitch-shift', 'delay', 'warp'].includes(config.init ?? '') && !config.perChannel
  );
}
