import { stemOfSource } from '@sunder/contracts/model/outline';
import { MIXTURE } from '@sunder/contracts/names';
import { blockFramesFor, restoreEnds, windowsOf } from '@sunder/dsp/stft';
import { overlapAddFrames } from '@sunder/kernels/fft';
import { complexZeros, fill, frameRange } from '@sunder/kernels/matrix';
import { floats, release } from '@sunder/kernels/memory';
import { scaleSamples } from '@sunder/kernels/samples';
import { addWienerImages } from '@sunder/kernels/spatial';
import type { ModelInstance } from '../model/instance.ts';
import type { Recording } from '../model/recording.ts';
import { forEachBlockOfMixture, type SpatialFit } from './spatial-fit.ts';

/**
 * The multichannel Wiener filter (multichannel paper, end of section III-C). Returns [stem][channel] for the stems named.
 * It releases the fit's spectrograms.
 */
export function wienerStems(instance: ModelInstance, fit: SpatialFit, stemNames: readonly string[]): Float32Array[][] {
  const { model, grid, excerpt } = instance;
  const { channelCount, frameCount, gain } = instance.recordings.get(MIXTURE) as Recording;
  const { framing, binCount } = grid;
  const eachChannel = <Value>(create: () => Value): Value[][] =>
    stemNames.map(() => Array.from({ length: channelCount }, create));
  const stems = eachChannel(() => floats(excerpt.span.sampleCount));
  const room = eachChannel(() => complexZeros(binCount, blockFramesFor(binCount)));
  const window = scaleSamples(windowsOf(framing).synthesis.slice(), 1 / gain);
  const imageOfSource = fit.set.members.map(({ source }) =>
    source.outline.recording === MIXTURE ? stemNames.indexOf(stemOfSource(model, source.name)) : -1,
  );
  const recordings = fit.set.recordingIds.map((id) => instance.recordings.get(id) as Recording);
  forEachBlockOfMixture(fit, recordings, (block, first, count) => {
    const images = room.map((channels) => channels.map((spectrum) => frameRange(spectrum, 0, count)));
    for (const { real, imaginary } of images.flat()) for (const part of [real, imaginary]) fill(part, 0);
    addWienerImages(images, imageOfSource, block);
    for (const [stem, channels] of images.entries())
      for (const [channel, image] of channels.entries())
        overlapAddFrames(stems[stem][channel], image, window, framing.hopSamples, undefined, first);
  });
  for (const samples of stems.flat()) restoreEnds(samples, framing, frameCount);
  release(...room.flat());
  return stems;
}
