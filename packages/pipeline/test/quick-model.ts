/** Two free sources and two iterations: real work for tests of files, whatever the presets become. */
export const QUICK_MODEL = {
  stft: { frameSeconds: 0.016, overlap: 0.5 },
  factors: { Wa: { columns: 2 }, Ha: {}, Wb: { columns: 2 }, Hb: {} },
  sources: { first: 'Wa Ha', second: 'Wb Hb' },
  stages: [{ type: 'nmpcf', iterations: 2 }],
};
