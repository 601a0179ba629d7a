import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { SunderError } from '@sunder/contracts/errors';
import ipaddr from 'ipaddr.js';

export type AddressRange = [address: ipaddr.IPv4 | ipaddr.IPv6, prefixBits: number];

const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');

/** Reads `10.1.0.0/16`, or one address. */
export function parseAddressRange(text: string): AddressRange {
  if (isIP(text)) return [ipaddr.process(text), ipaddr.process(text).toByteArray().length * 8];
  if (isIP(text.split('/')[0]) && ipaddr.isValidCIDR(text)) return ipaddr.parseCIDR(text);
  const detail = `SUNDER_WEBHOOK_ALLOW holds ${JSON.stringify(text)}: give addresses, or ranges such as 10.1.0.0/16.`;
  throw new SunderError('invalid-setting', detail);
}

/** Whether it is a public address, or one that the operator allows. Forms that wrap an IPv4 address are not public. */
export function isAddressAllowed(text: string, allowedRanges: readonly AddressRange[]): boolean {
  const address = ipaddr.process(text);
  const isIn = (range: AddressRange): boolean => range[0].kind() === address.kind() && address.match(range);
  const isPublic = address.range() === 'unicast' && (address.kind() === 'ipv4' || isIn(GLOBAL_IPV6));
  return isPublic || allowedRanges.some(isIn);
}

function notAllowed(host: string): SunderError {
  const remedy = 'use a public address, or have the operator add it to SUNDER_WEBHOOK_ALLOW';
  return new SunderError('webhook-not-allowed', `The webhook's host ${host} is a private or local address: ${remedy}.`);
}

/** Judges a host that is an address, for which Node asks no resolver. Any other waits for `guardedLookup`. */
export function checkWebhookUrl(url: string, allowedRanges: readonly AddressRange[]): void {
  const host = new URL(url).hostname.replace(/^\[(.*)\]$/, '$1');
  const addresses = /(^|\.)localhost\.?$/.test(host) ? ['127.0.0.1', '::1'] : isIP(host) ? [host] : undefined;
  if (addresses && !addresses.some((address) => isAddressAllowed(address, allowedRanges))) throw notAllowed(host);
}

/** Gives a socket only allowed addresses. The name is resolved once, so it cannot change between check and use. */
export function guardedLookup(lookup: LookupFunction, allowedRanges: readonly AddressRange[]): LookupFunction {
  return (host, options, done) => {
    lookup(host, { ...options, all: true }, (error, found) => {
      if (error) return done(error, '');
      const allowed = (found as LookupAddress[]).filter(({ address }) => isAddressAllowed(address, allowedRanges));
      if (allowed.length === 0) return done(notAllowed(host), '');
      return options.all ? done(null, allowed) : done(null, allowed[0].address, allowed[0].family);
    });
  };
}
