import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig, type Plugin } from 'vite';

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** wavesurfer.js puts one constant style sheet in its shadow root. The policy allows that text, and no other. */
function waveformStyleHash(): string {
  const source = readFileSync(here('../../node_modules/wavesurfer.js/dist/renderer.js'), 'utf8');
  const [, sheet] = /<style[^\n]*>(\n.*?)<\/style>/s.exec(source) ?? [];
  if (!sheet) throw new Error('wavesurfer.js no longer has its style sheet in renderer.js.');
  return `'sha256-${createHash('sha256').update(sheet).digest('base64')}'`;
}

/** The API sends policy.txt as the pages' Content-Security-Policy. */
const contentSecurityPolicy: Plugin = {
  name: 'content-security-policy',
  generateBundle() {
    const directives = [
      "default-src 'none'",
      "script-src 'self'",
      `style-src 'self' ${waveformStyleHash()}`,
      "img-src 'self'",
      "connect-src 'self'",
      "base-uri 'none'",
      "form-action 'none'",
      "frame-ancestors 'none'",
    ];
    this.emitFile({ type: 'asset', fileName: 'policy.txt', source: directives.join('; ') });
  },
};

export default defineConfig({
  root: here('.'),
  // Relative, so that a proxy can serve it under any path.
  base: './',
  logLevel: 'warn',
  plugins: [contentSecurityPolicy],
  build: {
    outDir: here('../../dist/web'),
    emptyOutDir: true,
    assetsDir: 'static',
    assetsInlineLimit: 0,
    // The browsers that have light-dark().
    target: ['chrome123', 'firefox120', 'safari17.5'],
    modulePreload: { polyfill: false },
    license: { fileName: 'licenses.md' },
    rolldownOptions: { input: { console: here('index.html'), docs: here('docs.html') } },
  },
});
