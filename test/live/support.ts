import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';
import { WebSocket } from 'ws';
import { eventually } from '../service/support/processes.ts';
import { floatsOf, music, voice, writeWav } from '../service/support/scenes.ts';

export const SUNDER = join(packageRoot(), 'bin', 'sunder.js');
export const SHAPE = { seconds: 2, sampleRateHz: 8000, channelCount: 2 };
const WAV_HEADER_BYTES = 44;

/** A mixture, a sample of its voice at another rate, and the stems that `sunder separate --online` makes of them. */
export function writeLiveScene(folder) {
  const [speech, track] = [voice(8000), music(8000)];
  const mixture = writeWav(join(folder, 'mixture.wav'), SHAPE, (at, channel) => speech(at) + track(at, channel));
  const later = voice(11_025);
  const sample = writeWav(join(folder, 'voice.wav'), { ...SHAPE, sampleRateHz: 11_025 }, (at) => later(at + 50_000));
  const out = join(folder, 'stems');
  execFileSync(process.execPath, [
    SUNDER,
    'separate',
    mixture,
    '--ref',
    `voice:timbre=${sample}`,
    '--online',
    '-q',
    '-o',
    out,
  ]);
  const stems = Object.fromEntries(
    ['voice', 'rest'].map((name) => [name, floatsOf(readFileSync(join(out, `${name}.wav`)))]),
  );
  return { mixture, sample, pcm: readFileSync(mixture).subarray(WAV_HEADER_BYTES), stems };
}

/** The bytes that a stream gives for these stereo stems. */
export function streamBytesOf(...stems) {
  const width = 2 * stems.length;
  const at = (_, index) => stems[(index % width) >> 1][2 * Math.floor(index / width) + (index % 2)];
  return Buffer.from(new Float32Array(stems.length * stems[0].length).map(at).buffer);
}

export class Client {
  texts = [];
  blocks = [];

  constructor(url, options = {}, query = '') {
    this.socket = new WebSocket(`${url.replace('http', 'ws')}/v1/live${query}`, options);
    this.socket.on('message', (data, isBinary) =>
      isBinary ? this.blocks.push(data) : this.texts.push(JSON.parse(data)),
    );
    this.opened = once(this.socket, 'open');
    this.closed = new Promise((resolve) =>
      this.socket.on('close', (code, reason) => resolve({ code, reason: String(reason) })),
    );
  }

  async send(...messages) {
    await this.opened;
    for (const message of messages) {
      this.socket.send(typeof message === 'string' || ArrayBuffer.isView(message) ? message : JSON.stringify(message));
    }
    return this;
  }

  firstText() {
    return eventually('a text message', () => this.texts[0]);
  }
}
