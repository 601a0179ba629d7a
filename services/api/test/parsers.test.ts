import { parse as parseDisposition } from 'content-disposition';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { attachmentHeader, parseRange } from '../src/routes/send-stored.ts';
import { apiSettingsFrom } from '../src/settings.ts';
import { guardedLookup, isAddressAllowed, parseAddressRange } from '../src/webhooks/address-guard.ts';

const SEEDED = { seed: 1, numRuns: 500 };

test('a range selects the bytes that RFC 9110 says it does', () => {
  const position = fc.nat(40);
  const property = fc.property(position, position, position, (size, first, last) => {
    const all = Array.from({ length: size }, (_, index) => index);
    const selected = (header) => {
      const range = parseRange(header, size);
      return range === 'unsatisfiable' ? [] : all.slice(range?.startByte, range?.endByte);
    };
    const between = all.filter((index) => index >= first && index <= last);
    expect(selected(`bytes=${first}-${last}`)).toEqual(between);
    expect(selected(`bytes=${first}-`)).toEqual(all.filter((index) => index >= first));
    expect(selected(`bytes=-${last}`)).toEqual(all.filter((index) => index >= size - last));
  });
  fc.assert(property, SEEDED);
});

test('no Range header reaches outside the file', () => {
  const text = fc.array(fc.constantFrom('0', '7', '99999999999999999999', '-', ',', ' ', 'e', '.'), { maxLength: 5 });
  const property = fc.property(text, (pieces) => {
    const range = parseRange(`bytes=${pieces.join('')}`, 100);
    return (
      typeof range !== 'object' || (range.startByte >= 0 && range.startByte < range.endByte && range.endByte <= 100)
    );
  });
  fc.assert(property, SEEDED);
});

test('any file name stays one value in Content-Disposition, and can be read back', () => {
  const property = fc.property(
    fc.string({
      unit: fc.oneof(fc.constantFrom('"', '\r', '\n', ';', '\\', '%'), fc.string({ unit: 'grapheme', maxLength: 1 })),
    }),
    (name) => {
      expect(attachmentHeader(name)).toMatch(/^[ -~]*$/);
      expect(parseDisposition(attachmentHeader(name)).parameters.filename).toBe(name);
    },
  );
  fc.assert(property, SEEDED);
});

// These only classify text: nothing is connected to.
test('only public addresses, and those that the operator lists, are allowed', () => {
  const v4 =
    '0.0.0.0 10.1.2.3 100.64.0.1 127.8.0.1 169.254.1.1 172.31.0.1 192.168.0.1 198.18.0.1 224.0.0.1 255.255.255.255';
  const v6 = ':: ::1 ::a01:203 ::ffff:10.1.2.3 64:ff9b::a01:203 2002:a01:203:: fc00::1 fe80::1 fec0::1 ff02::1';
  for (const address of `${v4} ${v6}`.split(' '))
    expect([address, isAddressAllowed(address, [])]).toEqual([address, false]);
  for (const address of ['172.32.0.1', '2600::1']) expect(isAddressAllowed(address, [])).toBe(true);
  const ranges = ['10.1.0.0/16', 'fc00::1'].map(parseAddressRange);
  const allowed = ['10.1.2.3', '::ffff:10.1.2.3', 'fc00::1', '10.2.0.1', 'fc00::2'].map((text) =>
    isAddressAllowed(text, ranges),
  );
  expect(allowed).toEqual([true, true, true, false, false]);
});

test('a name with allowed and private addresses gives a socket only the allowed', async () => {
  const [allowed, other] = ['127.0.0.2', '127.0.0.1'].map((address) => ({ address, family: 4 }));
  const lookup = guardedLookup(
    (_host, _options, done) => done(null, [other, allowed]),
    [parseAddressRange('127.0.0.2')],
  );
  const answerTo = (options) =>
    new Promise((resolve) => lookup('receiver.test', options, (...answer) => resolve(answer)));
  expect(await answerTo({ all: true })).toEqual([null, [allowed]]);
  expect(await answerTo({})).toEqual([null, '127.0.0.2', 4]);
});

test.each([
  [{ SUNDER_HOST: '0.0.0.0' }, /loopback only.*SUNDER_API_KEYS/],
  [{ SUNDER_HOST: '::' }, /loopback only/],
  [{ SUNDER_API_KEYS: `a:${'k'.repeat(16)},b:${'k'.repeat(16)}` }, /^Key 2 .*secret of another name/],
  [{ SUNDER_API_KEYS: `${'k'.repeat(16)},short` }, /^Key 2 of SUNDER_API_KEYS(?!.*short)/],
  [{ SUNDER_PORT: '70000' }, /not a port/],
  [{ SUNDER_WEBHOOK_SECRET: 'plain' }, /whsec_/],
  [{ SUNDER_WEBHOOK_ALLOW: 'intranet' }, /SUNDER_WEBHOOK_ALLOW.*intranet/],
  [{ SUNDER_MAX_REQUESTS_PER_MINUTE: 'many' }, /SUNDER_MAX_REQUESTS_PER_MINUTE is "many"/],
])('the settings %j are refused by name', (environment, message) => {
  expect(() => apiSettingsFrom(environment)).toThrow(message);
});
