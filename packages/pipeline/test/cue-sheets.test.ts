import { expect, test } from 'vitest';
import { cueSheetOf } from '../src/cue-sheet/cue-sheets.ts';
import { cuesOf } from '../src/cue-sheet/report-cues.ts';

const piece = (reference: string, start: number, end: number, from: number, more = {}) => ({
  reference,
  mixtureStartSeconds: start,
  mixtureEndSeconds: end,
  referenceStartSeconds: from,
  referenceEndSeconds: from + end - start,
  speed: 1,
  verdict: 'clean',
  ...more,
});

function reportOf(clock: object) {
  const mixture = { sampleRateHz: 48_000, startSeconds: 0, timeReference: null, ...clock };
  const references = [
    {
      id: 'music',
      name: 'music',
      label: '/tracks/dawn.wav',
      tags: { title: '=1+1', composer: 'Ravel, "M."', publisher: '@home', isrc: 'GBAYE0601498' },
    },
    { id: 'music#2', name: 'music', label: 'night\n002  AX.mp3' },
  ];
  const matches = [
    piece('music', 2, 10, 30),
    piece('music', 9.8, 14, 60, { verdict: 'traces' }),
    piece('music', 17, 20, 67.2),
    piece('music#2', 19, 25, 0, { speed: 1.04 }),
    piece('music', 70, 75, 0),
  ];
  const verdicts = [{ stem: 'music', spots: [{ startSeconds: 11, endSeconds: 12, reductionDb: 17.8, cause: 'edge' }] }];
  return {
    mixture,
    matches,
    verdicts,
    cues: cuesOf({ mixture, matches, references }, { references, mixture: { audio: mixture } }),
  };
}

const AT_TEN = { timeReference: 36_000 * 48_000, frameRate: 25 };

test('edits and a dip make one row, and every title stays text', () => {
  const report = reportOf(AT_TEN);
  expect(report.cues.map(({ pieces }) => pieces)).toEqual([[0, 1, 2], [3], [4]]);
  expect(cueSheetOf(report, 'csv').split('\r\n')).toEqual([
    '\uFEFFIn,Out,Duration,Title,Composer,Publisher,ISRC,Track in,Track out,Verdict,Artist,File',
    `10:00:02:00,10:00:20:00,00:00:18:00,'=1+1,"Ravel, ""M.""",'@home,GBAYE0601498,00:00:30:00,00:01:10:05,traces,,dawn.wav`,
    '10:00:19:00,10:00:25:00,00:00:06:00,"night\n002  AX",,,,00:00:00:00,00:00:06:00,clean,,"night\n002  AX.mp3"',
    expect.stringMatching(/^10:01:10:00,10:01:15:00,/),
    '',
  ]);
});

test('the EDL has an event for each piece, on a channel that is free, and a marker for each spot', () => {
  expect(cueSheetOf(reportOf(AT_TEN), 'edl').split('\r\n').filter(Boolean)).toEqual([
    'TITLE: Cue sheet at 25 fps',
    'FCM: NON-DROP FRAME',
    '001  AX       A     C        00:00:30:00 00:00:38:00 10:00:02:00 10:00:10:00',
    '* FROM CLIP NAME: dawn.wav',
    '002  AX       A2    C        00:01:00:00 00:01:04:05 10:00:09:20 10:00:14:00',
    '* FROM CLIP NAME: dawn.wav',
    '* LOC: 10:00:11:00 RED     Check music, down by 17 dB: the track starts, stops or is cut here',
    '003  AX       A     C        00:01:07:05 00:01:10:05 10:00:17:00 10:00:20:00',
    '* FROM CLIP NAME: dawn.wav',
    '004  AX       A2    C        00:00:00:00 00:00:06:00 10:00:19:00 10:00:25:00',
    'M2   AX             026.0                00:00:00:00',
    '* FROM CLIP NAME: night 002  AX.mp3',
    '005  AX       A     C        00:00:00:00 00:00:05:00 10:01:10:00 10:01:15:00',
    '* FROM CLIP NAME: dawn.wav',
  ]);
});

test.each([
  [
    'drop-frame',
    { timeReference: 0, frameRate: 30_000 / 1001, dropFrame: true },
    '"00:01:09;29","00:01:14;29"',
    /FCM: DROP.*00:01:09;29 /s,
  ],
  ['a picture with no timecode', { frameRate: 24 }, '00:01:10:00,00:01:15:00', /at 24 fps/],
  [
    'no frame rate',
    { timeReference: 3600 * 48_000 },
    '01:01:10.000,01:01:15.000,00:00:05.000',
    /at 25 fps.*01:01:10:00 /s,
  ],
])('the sheets count in %s', (_, clock, row, edl) => {
  expect(cueSheetOf(reportOf(clock), 'csv')).toContain(`\r\n${row},`);
  expect(cueSheetOf(reportOf(clock), 'edl')).toMatch(edl);
});
