import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SunderError } from '../src/errors.ts';
import { resolveReferences } from '../src/job-references.ts';
import { DEFAULT_LIMITS, limitsFromEnvironment } from '../src/limits.ts';
import { checkSpec, parseSpec } from '../src/parse-spec.ts';
import { specSchema } from '../src/spec.ts';

const seeded = { seed: 1, numRuns: 300 };
const parse = (text: string | Uint8Array) => parseSpec(Buffer.from(text), DEFAULT_LIMITS);
const refusal = (code: string, words: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(words) });

describe('parseSpec', () => {
  test('reads a spec alike in every encoding, with any line ends, with or without a byte-order mark', () => {
    const encoders = [
      (text) => Buffer.from(text),
      (text) => Buffer.from(text, 'utf16le'),
      (text) => Buffer.from(text, 'utf16le').swap16(),
    ];
    const specs = fc.record({ seed: fc.nat(), metadata: fc.string({ unit: 'grapheme' }) });
    const forms = [
      fc.constantFrom(...encoders),
      fc.constantFrom('', '\uFEFF'),
      fc.constantFrom('\n', '\r\n', '\r'),
    ] as const;
    const property = fc.property(specs, ...forms, (spec, encode, mark, lineEnd) => {
      expect(parse(encode(mark + JSON.stringify(spec, null, 2).replaceAll('\n', lineEnd)))).toMatchObject(spec);
    });
    fc.assert(property, seeded);
  });

  test('gives any bytes, and any JSON in any field, a spec or a refusal of one line', () => {
    const fields = fc.dictionary(fc.constantFrom(...Object.keys(specSchema.shape)), fc.jsonValue(), { maxKeys: 2 });
    const property = fc.property(
      fc.oneof(
        fc.uint8Array(),
        fc.json(),
        fields.map((value) => JSON.stringify(value)),
      ),
      (input) => {
        try {
          expect(parse(input).effort).toBeTypeOf('string');
        } catch (error) {
          expect(error).toBeInstanceOf(SunderError);
          expect(error.message).toMatch(/^.+$/);
        }
      },
    );
    fc.assert(property, { ...seeded, numRuns: 1500 });
  });

  test.each([
    ['', 'invalid-spec', /empty/],
    ['[]', 'invalid-spec', /expected object/],
    ['{\r\n "seed": 1,\r\n}', 'invalid-spec', /line 3, column 1/],
    ['{"efort": "fast"}', 'invalid-spec', /efort/],
    ['{"range": {"startSeconds": 5, "endSeconds": 2}}', 'invalid-spec', /^range: endSeconds must be after/],
    ['{"output": {"format": "flac", "depth": 32}}', 'invalid-spec', /^output: FLAC/],
    ['{"references": [{"name": "a", "kind": "song"}]}', 'invalid-spec', /^references\[0\].kind/],
    ['{"model": {"stft": {"overlap": 2}}}', 'invalid-model', /^model.stft.overlap/],
    [Buffer.from('{"metadata": "café"}', 'latin1'), 'invalid-spec', /save it as UTF-8/],
    [`{"metadata": ${'['.repeat(100_000)}${']'.repeat(100_000)}}`, 'limit-exceeded', /SUNDER_MAX_SPEC_DEPTH/],
    [' '.repeat(DEFAULT_LIMITS.specBytes + 1), 'limit-exceeded', /SUNDER_MAX_SPEC_BYTES/],
  ])('names the fault of bad spec %#', (text, code, words) => {
    expect(() => parse(text)).toThrow(refusal(code, words));
  });
});

describe('resolveReferences', () => {
  const files = [
    { name: 'voice', kind: 'speech' },
    { name: 'voice', kind: 'auto' },
  ] as const;
  const resolve = (references, given = files, limits = DEFAULT_LIMITS) =>
    resolveReferences(given, checkSpec({ references }, DEFAULT_LIMITS), limits);

  test('gives the n-th entry of a name to its n-th file, and puts ranges of the mixture last', () => {
    const range = { startSeconds: 1, endSeconds: 2 };
    expect(
      resolve([
        { name: 'room', from: 'mixture', range },
        { name: 'voice', audioTrack: 1 },
        { name: 'voice', kind: 'timbre', range },
      ]),
    ).toEqual([
      { id: 'voice', name: 'voice', kind: 'speech', fileIndex: 0, audioTrack: 1 },
      { id: 'voice#2', name: 'voice', kind: 'timbre', fileIndex: 1, range },
      { id: 'room', name: 'room', kind: 'auto', range },
    ]);
  });

  test.each([
    [[{ name: 'music' }], 'invalid-spec', /no reference file named "music"/],
    [[{ name: 'voice', kind: 'timbre' }], 'invalid-spec', /timbre here.*given as speech/],
    [[{ name: 'room', from: 'mixture' }], 'invalid-spec', /needs a range/],
    [[{ name: '../up', from: 'mixture', range: {} }], 'invalid-name', /cannot name/],
    [[{ name: 'Voice', from: 'mixture', range: {} }], 'invalid-name', /differ only in case/],
  ])('refuses %j', (references, code, words) => {
    expect(() => resolve(references)).toThrow(refusal(code, words));
  });

  test('counts references against a limit that the environment sets', () => {
    const limits = limitsFromEnvironment({ SUNDER_MAX_REFERENCES: '1' });
    expect(() => resolve([], files, limits)).toThrow(refusal('limit-exceeded', /2 references: the limit is 1/));
    expect(() => limitsFromEnvironment({ SUNDER_MAX_CHANNELS: 'many' })).toThrow(
      refusal('invalid-setting', /SUNDER_MAX_CHANNELS/),
    );
  });
});
