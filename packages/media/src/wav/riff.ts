/** A chunk with its header and its pad byte. */
export function riffChunk(id: string, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(id, 'latin1'), uint32s(body.length), body, Buffer.alloc(body.length % 2)]);
}

export function uint32s(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, 4 * index);
  return bytes;
}

/** The chunks inside a LIST, after its type. */
export function* listEntries(list: Buffer): Generator<{ id: string; body: Buffer }> {
  for (let position = 0; position + 8 <= list.length; ) {
    const end = position + 8 + list.readUInt32LE(position + 4);
    if (end > list.length) return;
    yield { id: list.toString('latin1', position, position + 4), body: list.subarray(position + 8, end) };
    position = list[end] === 0 && (end - position) % 2 === 1 ? end + 1 : end;
  }
}

/** Text up to its terminating zero. RIFF names no encoding: what is not UTF-8 is taken as Latin-1. */
export function riffText(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  const text = end < 0 ? bytes : bytes.subarray(0, end);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(text);
  } catch {
    return text.toString('latin1');
  }
}

export function zeroEnded(text: string): Buffer {
  return Buffer.from(`${text}\0`);
}
