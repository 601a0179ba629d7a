// The `bext` chunk of Broadcast WAV (EBU Tech 3285), and its twin fields in iXML.
import { riffText } from './riff.ts';

const TIME_REFERENCE_OFFSET = 338;
const VERSION_OFFSET = 346;
const LOUDNESS_OFFSET = 412;
const FIXED_BYTES = 602;
const LOUDNESS_NOT_SET = 0x7fff;
const TEXT_FIELDS: [tag: string, start: number, end: number][] = [
  ['description', 0, 256],
  ['originator', 256, 288],
  ['originator_reference', 288, 320],
  ['origination_date', 320, 330],
  ['origination_time', 330, 338],
];

export function timeReferenceOf(bext: Buffer): number | undefined {
  if (bext.length < VERSION_OFFSET) return undefined;
  const samples = Number(bext.readBigUInt64LE(TIME_REFERENCE_OFFSET));
  return samples < 2 ** 52 ? samples : undefined;
}

export function bextTags(bext: Buffer): [string, string][] {
  return TEXT_FIELDS.map(([tag, start, end]): [string, string] => [tag, riffText(bext.subarray(start, end)).trim()]);
}

/** The source's chunk, or a blank one, at this time. The mixture's loudness is not a stem's, so it is unset. */
export function stemBext(source: Buffer | undefined, timeReference: number): Buffer {
  const bext = Buffer.alloc(Math.max(FIXED_BYTES, source?.length ?? 0));
  if (source) source.copy(bext);
  else bext.writeUInt16LE(1, VERSION_OFFSET);
  bext.writeBigUInt64LE(BigInt(timeReference), TIME_REFERENCE_OFFSET);
  if (bext.readUInt16LE(VERSION_OFFSET) >= 2) {
    for (let field = 0; field < 5; field++) bext.writeUInt16LE(LOUDNESS_NOT_SET, LOUDNESS_OFFSET + 2 * field);
  }
  return bext;
}

const IXML_TIMES = ['TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_', 'BWF_TIME_REFERENCE_'];
const IXML_HALVES = { low: '(?:LO|LOW)', high: '(?:HI|HIGH)' };

function ixmlField(prefix: string, half: keyof typeof IXML_HALVES): RegExp {
  return new RegExp(`(?<=<${prefix}${IXML_HALVES[half]}>)\\s*\\d{1,10}\\s*(?=<)`);
}

function ixmlTime(text: string, prefix: string): number | undefined {
  const [low, high] = [ixmlField(prefix, 'low').exec(text), ixmlField(prefix, 'high').exec(text)];
  return low ? Number(low[0]) + 2 ** 32 * (Number(high?.[0] ?? 0) % 2 ** 20) : undefined;
}

export function timeReferenceOfIxml(ixml: Buffer): number | undefined {
  const text = ixml.toString('latin1');
  return ixmlTime(text, IXML_TIMES[0]) ?? ixmlTime(text, IXML_TIMES[1]);
}

/** Moves the times in an iXML document, and leaves every other byte as it is. */
export function shiftIxml(ixml: Buffer, shiftSamples: number): Buffer {
  if (shiftSamples === 0) return ixml;
  let text = ixml.toString('latin1');
  for (const prefix of IXML_TIMES) {
    const time = ixmlTime(text, prefix);
    if (time === undefined) continue;
    text = text
      .replace(ixmlField(prefix, 'low'), String((time + shiftSamples) % 2 ** 32))
      .replace(ixmlField(prefix, 'high'), String(Math.floor((time + shiftSamples) / 2 ** 32)));
  }
  return Buffer.from(text, 'latin1');
}
