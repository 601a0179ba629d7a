import fc from 'fast-check';
import { expect, test } from 'vitest';
import { metadataOfExcerpt, NO_METADATA } from '../src/metadata.ts';
import { timecodeSeconds } from '../src/timecode.ts';
import { shiftIxml, timeReferenceOfIxml } from '../src/wav/broadcast.ts';
import { markerChunks, parseMarkers } from '../src/wav/markers.ts';

const seeded = { seed: 1 };

test.each([
  ['01:00:00:00', 25, 3600],
  ['10:00:00:12', 24, 36000.5],
  ['01:00:00:00', 24000 / 1001, 3603.6],
  ['01:00:00:00', 30000 / 1001, 3603.6],
  ['01:00:00;00', 30000 / 1001, 3599.9964],
  ['00:01:00;02', 30000 / 1001, 60.06],
  ['00:01:00;04', 60000 / 1001, 60.06],
])('%s at %d frames a second falls at %d s', (timecode, rate, seconds) => {
  expect(timecodeSeconds(timecode, rate)).toBeCloseTo(seconds, 6);
});

test('text that is no timecode gives none', () => {
  expect(['', '1:2', 'noon', '01:00:00'].map((text) => timecodeSeconds(text, 25))).toEqual(Array(4).fill(undefined));
});

test("iXML's time moves by any amount, across its two 32-bit halves, and nothing else changes", () => {
  const field = 'TIMESTAMP_SAMPLES_SINCE_MIDNIGHT';
  const ixml = (time: number) =>
    Buffer.from(
      `<NOTE>é 5</NOTE><${field}_HI>${Math.floor(time / 2 ** 32)}</${field}_HI><${field}_LO>${time % 2 ** 32}</${field}_LO>`,
    );
  const times = fc.integer({ min: 0, max: 2 ** 34 });
  const property = fc.property(times, times, (time, shift) => {
    expect(shiftIxml(ixml(time), shift)).toEqual(ixml(time + shift));
    expect(timeReferenceOfIxml(ixml(time))).toBe(time);
  });
  fc.assert(property, seeded);
});

test('any markers come back as they were written', () => {
  const label = fc.option(fc.string({ unit: 'grapheme' }), { nil: undefined });
  const marker = fc.record({ id: fc.nat(), sample: fc.nat(), sampleCount: fc.nat(), label });
  const property = fc.property(fc.uniqueArray(marker, { minLength: 1, selector: ({ id }) => id }), (markers) => {
    const [cue, list] = markerChunks(markers);
    expect(parseMarkers(cue.subarray(8), list?.subarray(12))).toEqual(markers);
  });
  fc.assert(property, seeded);
});

test('an excerpt moves its timecode and markers, cuts regions, and drops what lies outside', () => {
  const spans = [
    [5, 0],
    [10, 0],
    [25, 0],
    [31, 0],
    [0, 15],
    [28, 9],
    [0, 10],
  ];
  const markers = spans.map(([sample, sampleCount], id) => ({ id, sample, sampleCount }));
  const excerpt = metadataOfExcerpt({ ...NO_METADATA, timeReference: 100, markers }, 10, 20);
  expect(excerpt.timeReference).toBe(110);
  expect(excerpt.markers.map(Object.values)).toEqual([
    [1, 0, 0],
    [2, 15, 0],
    [4, 0, 5],
    [5, 18, 2],
  ]);
});
