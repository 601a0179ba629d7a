import { writeFileSync } from 'node:fs';
import { DEFAULT_LIMITS } from '@sunder/contracts/limits';
import { readWritten } from '@sunder/media/written/read-written';
import { encode } from 'iconv-lite';
import { expect, test } from 'vitest';
import { refusal, scratchFolder } from '../../packages/media/test/support.ts';
import { midiOf, named, note, program } from './scores.ts';

const at = scratchFolder();
function read(content, label = 'upload', language = undefined) {
  writeFileSync(at('file'), content);
  return readWritten({ path: at('file'), label }, { language }, { workFolder: at(), limits: DEFAULT_LIMITS });
}
const timesOf = ({ notes }) => notes.map((each) => [each.startSeconds, each.endSeconds].map((s) => +s.toFixed(3)));
const pedal = (tick, value) => [tick, { type: 'controller', controllerType: 64, value }];

test("one track's tempo and pedal hold for the others", async () => {
  const conductor = [[960, { type: 'setTempo', microsecondsPerBeat: 1e6 }], pedal(1000, 127), pedal(2400, 0)];
  const piano = [named('Flügel'), ...note(0, 480, 60), ...note(1440, 1500, 62), ...note(1920, 2880, 62)];
  const { parts } = await read(midiOf([conductor, piano]));
  expect(parts).toMatchObject([{ name: 'Flügel', notes: [{ key: 60, sound: 'struck' }, { key: 62 }, { key: 62 }] }]);
  expect(timesOf(parts[0])).toEqual([
    [0, 0.5],
    [2, 3],
    [3, 5],
  ]);
});

test('type 0 has a part for each channel, and channel 10 is the drums', async () => {
  const events = [named('Song'), program(40), ...note(0, 500, 70), ...note(0, 0, 36, 9)];
  const { parts } = await read(midiOf([events], { framesPerSecond: 25, ticksPerFrame: 40 }), 'song.wav');
  expect(parts).toMatchObject([
    { name: '', notes: [{ sound: 'held', endSeconds: 0.5 }] },
    { name: '', notes: [{ sound: 'drum', key: 36 }] },
  ]);
});

const SCORE = midiOf([note(0, 480, 60), note(0, 480, 64)]);
test.each([
  ['cut short', SCORE.subarray(0, -3), 'file-cut-short', /cut short/],
  ['a bare header', Buffer.from('MThd'), 'file-cut-short', /cut short/],
  ['bad events', Buffer.from(SCORE).fill(0xf4, 23, 30), 'file-damaged', /damaged/],
  ['no division', Buffer.from(SCORE).fill(0, 12, 14), 'file-damaged', /tempo/],
  ['type 2', midiOf([note(0, 480, 60)], { format: 2 }), 'unsuitable-reference', /type 0 or 1/],
  ['no notes', midiOf([[program(1)]]), 'unsuitable-reference', /no notes/],
  ['a huge score', Buffer.concat([SCORE, Buffer.alloc(2 ** 22)]), 'limit-exceeded', /4 MiB of MIDI/],
  ['a huge text', 'word '.repeat(2 ** 19), 'limit-exceeded', /2 MiB of text/],
  ['no words', '[music]\n\n...\n', 'unsuitable-reference', /no words/],
  ['bad times', '1\n00:00:01,000 --> 00:0x:02,000\nHi\n', 'file-damaged', /00:0x:02/],
  ['times in reverse', '1\n00:00:03,000 --> 00:00:02,000\nHi\n', 'file-damaged', /00:00:03.*ends before it starts/],
  ['a download that broke off', '1\n00:00:01,000 --> 00:00:02,000\nHi\n\n2\n00:00:0', 'file-cut-short', /cut short/],
  ['ASS', '[Script Info]\nTitle: A\n', 'unsuitable-reference', /SubStation.*save it as SRT/],
  ['TTML', '<?xml version="1.0"?>\n<tt xmlns="x"><p>Hi</p></tt>', 'unsuitable-reference', /TTML/],
  ['SBV', '0:00:01.000,0:00:02.000\nHi\n', 'unsuitable-reference', /SubViewer/],
  ['SCC', 'Scenarist_SCC V1.0\n\n00:00:01:00 9420', 'unsuitable-reference', /Scenarist/],
  ['an EDL', 'TITLE: A\n001 AX A C 00:00:00:00 00:00:01:00 01:00:00:00', 'unsuitable-reference', /EDL/],
  ['RTF', '{\\rtf1 Hi}', 'unsuitable-reference', /RTF/],
])('%s is refused', async (_, content, code, words) => {
  await expect(read(content)).rejects.toMatchObject(refusal(code, words));
});

test('a failed download, a playlist and other bytes are left to the audio decoder to refuse', async () => {
  expect(await read('Not found', 'cue.wav')).toBeUndefined();
  for (const content of ['<!doctype html><p>Hi', '#EXTM3U\na.ts', '\0\x01\x02'])
    expect(await read(content)).toBeUndefined();
});

const SRT = `1
00:00:01,000 --> 00:00:02,500
{\\an8}<i>ANNA: It’s a café,</i>
- [door slams] Dr. Lee: fish &amp; chips.

2
00:00:03,000 --> 00:00:04,000
♪ La la la ♪
PHONE RINGS

3
00:00:05,000 --> 00:00:06,000
(sighs) Meet me at 10:30.
`;
const VTT = `WEBVTT

STYLE
::cue { color: red }

NOTE not spoken

opening
00:01.000 --> 00:02.500 line:0
<v Anna>It’s a <00:01.500><c.loud>café</c>,
fish &amp; chips.

00:05.000 --> 00:06.000
Meet me at 10:30.`;

test.each([
  ['UTF-8', SRT],
  ['a byte-order mark and CRLF', `\ufeff${SRT.replaceAll('\n', '\r\n')}`],
  ['CR', SRT.replaceAll('\n', '\r')],
  ['UTF-16', encode(SRT, 'utf-16')],
  ['Windows-1252', encode(SRT.replace(/♪.*/, '[music]'), 'windows-1252')],
  ['no blank lines', SRT.replaceAll('\n\n', '\n')],
  ['doubled lines', SRT.replaceAll('\n', '\n\n')],
  ['positions and loose arrows', SRT.replace(/ --> (.*)/g, '-->$1 X1:40 X2:600 ')],
  ['arrows as word processors leave them', SRT.replace('-->', '->').replace('-->', '—>').replace('-->', '→')],
  ['WebVTT', VTT],
])('subtitles with %s give what is said, and when', async (_, content) => {
  expect((await read(content)).cues).toEqual([
    { words: 'It’s a café, fish & chips.', startSeconds: 1, endSeconds: 2.5 },
    { words: 'Meet me at 10:30.', startSeconds: 5, endSeconds: 6 },
  ]);
});

test.each([
  ['Größe über alles.', 'windows-1252'],
  ['Ça va, déjà vu.', 'windows-1252'],
  ['I don’t know.', 'windows-1252'],
  ['The café is at the end of the road.', 'utf-8'],
  ['Мы встретимся завтра на вокзале.', 'windows-1251', 'ru'],
])('%s is read from %s', async (words, encoding, language?) => {
  expect(await read(encode(words, encoding), 'lines.txt', language)).toEqual({ format: 'text', words });
});

test('nothing that espeak-ng takes for a command reaches it', async () => {
  expect((await read('Say &#91;&#91;h@loU &#1;50S now')).words).toBe('Say h@loU 50S now');
});
