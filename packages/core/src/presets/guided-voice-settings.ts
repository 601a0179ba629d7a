/** How the whole spectral model is fitted, and how free its rest is. */
export interface FitSettings {
  readonly frameSeconds: number;
  readonly beta: number;
  readonly maskExponent: number;
  readonly iterations: number;
  readonly restComponents: number;
  readonly restSteadiness: number;
  readonly restSeconds: number;
  readonly restLevel: number;
}

/** A voice under the rest must keep close to its reference, or it takes whatever the rest's few components miss. */
const BURIED_SPEECH = {
  frameSeconds: 0.064,
  beta: 0.75,
  maskExponent: 1.6,
  iterations: 16,
  restComponents: 28,
  restSteadiness: 0.1,
  restSeconds: 1,
  restLevel: 0.5,
  jitter: 0.018,
  valley: 0.09,
  bandErbs: 1,
  blurSeconds: 0.045,
  contrast: 1,
  floor: 0.016,
  eqErbs: 12,
  eqSmoothness: 0.003,
  formantErbs: 7,
  formantSteadiness: 0.24,
  loudnessSteadiness: 0.1,
  level: 0.3,
  breathEqErbs: 10,
  breathErbs: 20,
  breathSteadiness: 1,
  breathLevel: 0.1,
};

export type VoiceSettings = typeof BURIED_SPEECH;

export const VOICE_SETTINGS: Record<'speech' | 'solo' | 'exposed', VoiceSettings> = {
  speech: BURIED_SPEECH,
  solo: {
    ...BURIED_SPEECH,
    beta: 0.8,
    maskExponent: 1.6,
    iterations: 22,
    restComponents: 48,
    restSteadiness: 0.15,
    jitter: 0.005,
    valley: 0.05,
    blurSeconds: 0.1,
    contrast: 1.1,
    floor: 0.05,
    eqErbs: 5,
    formantErbs: 2,
    formantSteadiness: 0.08,
    loudnessSteadiness: 0.05,
    breathSteadiness: 2,
    level: 0.5,
    bandErbs: 1.8,
  },
  // A voice in front must be free, and the rest steady, or the rest takes whatever the voice's model misses.
  exposed: {
    ...BURIED_SPEECH,
    beta: 0.58,
    restComponents: 50,
    restSteadiness: 0.75,
    jitter: 0.006,
    formantErbs: 3,
    formantSteadiness: 0.17,
    loudnessSteadiness: 0.03,
    breathErbs: 7,
    breathSteadiness: 0.06,
    iterations: 30,
    maskExponent: 2.1,
    valley: 0.065,
    bandErbs: 0.9,
    blurSeconds: 0.025,
    floor: 0.008,
    eqErbs: 5,
    breathEqErbs: 4.3,
    level: 0.8,
    breathLevel: 0.07,
    restSeconds: 1.5,
    restLevel: 0.7,
  },
};

const BURIED_DB = { speech: -4, solo: 1 };
const EXPOSED_DB = 11;

/** Moves geometrically from the settings for a buried voice to those for one in front. */
export function voiceSettingsFor(kind: 'speech' | 'solo', prominenceDb: number): VoiceSettings {
  const share = Math.min(1, Math.max(0, (prominenceDb - BURIED_DB[kind]) / (EXPOSED_DB - BURIED_DB[kind])));
  const entries = Object.entries(VOICE_SETTINGS[kind]).map(([key, buried]) => {
    const value = buried * (VOICE_SETTINGS.exposed[key as keyof VoiceSettings] / buried) ** share;
    return [key, Number(value.toPrecision(2))];
  });
  return Object.fromEntries(entries);
}
