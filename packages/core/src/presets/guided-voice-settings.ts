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
  beta: 0.85,
  maskExponent: 2.2,
  iterations: 20,
  restComponents: 36,
  restSteadiness: 0.1,
  restSeconds: 1.3,
  restLevel: 0.5,
  jitter: 0.014,
  valley: 0.08,
  bandErbs: 1.8,
  blurSeconds: 0.05,
  contrast: 1.2,
  floor: 0.034,
  eqErbs: 5,
  eqSmoothness: 0.004,
  formantErbs: 5.6,
  formantSteadiness: 0.12,
  loudnessSteadiness: 0.12,
  level: 1,
  breathEqErbs: 6.5,
  breathErbs: 11,
  breathSteadiness: 0.7,
  breathLevel: 0.12,
};

export type VoiceSettings = typeof BURIED_SPEECH;

export const VOICE_SETTINGS: Record<'speech' | 'solo' | 'exposed', VoiceSettings> = {
  speech: BURIED_SPEECH,
  solo: {
    ...BURIED_SPEECH,
    beta: 1,
    maskExponent: 1.6,
    iterations: 30,
    restComponents: 60,
    restSteadiness: 0.05,
    jitter: 0.005,
    valley: 0.05,
    blurSeconds: 0.1,
    contrast: 1.1,
    floor: 0.05,
    eqErbs: 3,
    formantErbs: 4,
    formantSteadiness: 0.08,
    loudnessSteadiness: 0.05,
    breathSteadiness: 2,
  },
  // A voice in front must be free, and the rest steady, or the rest takes whatever the voice's model misses.
  exposed: {
    ...BURIED_SPEECH,
    beta: 0.6,
    restComponents: 24,
    restSteadiness: 0.5,
    jitter: 0.018,
    formantErbs: 3.5,
    formantSteadiness: 0.05,
    loudnessSteadiness: 0.05,
    breathErbs: 7,
    breathSteadiness: 0.04,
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
