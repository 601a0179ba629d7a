import type { AudioReader, Span } from '@sunder/dsp/audio';
import { alongSamples } from '@sunder/dsp/resample';
import { type Framing, frameCountOf } from '@sunder/dsp/stft';
import { doubles } from '@sunder/kernels/memory';
import { type Path, referenceSecondsAt } from './location.ts';
import { addLine, readAlong } from './read-along.ts';

/** A reference on a span of the mixture's timeline: r∘p, where the position p is a line plus a shift at each frame. */
export class AlignedReference {
  /** In samples of the reference. The fit moves them. */
  shifts: Float64Array;
  private readonly line: { origin: number; speed: number };
  private readonly audio: AudioReader;
  private readonly sampleCount: number;
  private readonly hopSamples: number;

  constructor(audio: AudioReader, path: Path, { startSample, sampleCount }: Span, framing: Framing) {
    const { sampleRateHz } = audio;
    const { hopSamples } = framing;
    [this.audio, this.sampleCount, this.hopSamples] = [audio, sampleCount, hopSamples];
    const positions = new Float64Array(frameCountOf(framing, sampleCount)).map(
      (_, frame) => referenceSecondsAt(path, (startSample + frame * hopSamples) / sampleRateHz) * sampleRateHz,
    );
    const last = positions.length - 1;
    const [origin, speed] = [positions[0], (positions[last] - positions[0]) / (last * hopSamples)];
    this.line = { origin, speed };
    this.shifts = positions.map((position, frame) => position - origin - speed * frame * hopSamples);
  }

  /** From `before` samples before the span to `after` samples after it. */
  read(before: number, after: number): Float32Array[] {
    const { hopSamples, sampleCount } = this;
    const { origin, speed } = this.line;
    const end = before + sampleCount;
    const positions = doubles(end + after);
    const nodes = this.shifts.map((shift, frame) => origin + speed * frame * hopSamples + shift);
    alongSamples(positions.subarray(before, end), nodes, hopSamples);
    addLine(positions.subarray(0, before), positions[before] - speed * before, speed);
    addLine(positions.subarray(end), positions[end - 1] + speed, speed);
    return readAlong(this.audio, positions);
  }
}
