// Writes the JSON Schema of spec files, for editors. With --check it fails when the file is stale.
import { readFileSync, writeFileSync } from 'node:fs';
import { specSchema } from '@sunder/contracts/spec';
import { z } from 'zod';

const file = new URL('../schemas/spec.schema.json', import.meta.url);
const schema = { title: 'Sunder job spec', ...z.toJSONSchema(specSchema, { io: 'input', target: 'draft-7' }) };
const text = `${JSON.stringify(schema, null, 2)}\n`;

if (!process.argv.includes('--check')) writeFileSync(file, text);
else if (readFileSync(file, 'utf8') !== text) {
  console.error('schemas/spec.schema.json is stale: run `npm run schema`.');
  process.exitCode = 1;
}
