import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { SunderError } from '@sunder/contracts/errors';
import ipaddr from 'ipaddr.js';

export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  return bare.toLowerCase() === 'localhost' || (isIP(bare) !== 0 && ipaddr.process(bare).range() === 'loopback');
}

/**
 * Keeps web pages away from a service that has no keys. `Host` gives away a page whose own name has been pointed at
 * this machine, and `Origin` one that sends its requests here.
 */
export function checkLocalRequest({ host = '', origin }: IncomingHttpHeaders): void {
  if (!isLoopback(host.replace(/:\d+$/, ''))) {
    const detail = `This service has no API keys, so it answers as localhost only, not as ${JSON.stringify(host)}`;
    throw new SunderError('forbidden', `${detail}: set SUNDER_API_KEYS to serve others.`);
  }
  if (origin !== undefined && origin.toLowerCase() !== `http://${host.toLowerCase()}`) {
    throw new SunderError('forbidden', `A page from ${JSON.stringify(origin)} may not use this service.`);
  }
}
