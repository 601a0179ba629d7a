const RAMP_SECONDS = 0.01;
const METER_SAMPLES = 2048;

interface Strip {
  readonly fader: GainNode;
  /** One for each side, since an analyser averages its channels. */
  readonly meters: AnalyserNode[];
}

/** A fader and a meter for each track. Every stem also feeds the last track at unity, which makes it the original. */
export class Desk {
  readonly context: AudioContext;
  readonly #strips: Strip[];
  readonly #metered = new Float32Array(METER_SAMPLES);

  /** It runs at the stems' rate, so that chunks meet sample for sample and only the sum is resampled. */
  constructor(sampleRate: number, gains: readonly number[]) {
    const context = new AudioContext({ sampleRate });
    this.context = context;
    this.#strips = gains.map((gain) => {
      const fader = new GainNode(context, { gain });
      const sides = new ChannelSplitterNode(context, { numberOfOutputs: 2 });
      const meters = [0, 1].map(() => new AnalyserNode(context, { fftSize: METER_SAMPLES }));
      fader.connect(context.destination);
      fader.connect(sides);
      for (const [side, meter] of meters.entries()) sides.connect(meter, side);
      return { fader, meters };
    });
  }

  connect(source: AudioNode, stem: number): void {
    for (const track of [stem, this.#strips.length - 1]) source.connect(this.#strips[track].fader);
  }

  setGains(gains: readonly number[]): void {
    const now = this.context.currentTime;
    for (const [track, { fader }] of this.#strips.entries()) {
      const { value } = fader.gain;
      fader.gain.cancelScheduledValues(now);
      fader.gain.setValueAtTime(value, now).linearRampToValueAtTime(gains[track], now + RAMP_SECONDS);
    }
  }

  /** The largest magnitude that has just passed the track's fader. */
  peakOf(track: number): number {
    let peak = 0;
    for (const meter of this.#strips[track].meters) {
      meter.getFloatTimeDomainData(this.#metered);
      for (const sample of this.#metered) peak = Math.max(peak, Math.abs(sample));
    }
    return peak;
  }
}
