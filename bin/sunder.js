#!/usr/bin/env node
import { existsSync } from 'node:fs';

const cli = new URL('../dist/cli.js', import.meta.url);
if (existsSync(cli)) {
  await import(cli);
} else {
  console.error('sunder: This copy is not built yet: run `npm install && npm run build` in its folder.');
  process.exitCode = 1;
}
