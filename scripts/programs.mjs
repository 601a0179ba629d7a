// Finds installed programs. Set-up uses it before any package is installed.
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Where set-up puts the programs that it takes from conda-forge. */
export const TOOLS_FOLDER = fileURLToPath(new URL('../build/tools', import.meta.url));

const CHROMIUM_COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const CHROMIUM_APPLICATIONS = ['Google Chrome', 'Chromium'].map(
  (name) => `/Applications/${name}.app/Contents/MacOS/${name}`,
);

export function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function placesOf(command) {
  const file = process.platform === 'win32' ? `${command}.exe` : command;
  return (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, file));
}

export function isOnPath(command) {
  return placesOf(command).some(isExecutable);
}

export function findChromium() {
  const { CHROMIUM_PATH } = process.env;
  const places = CHROMIUM_PATH ? [CHROMIUM_PATH] : [...CHROMIUM_COMMANDS.flatMap(placesOf), ...CHROMIUM_APPLICATIONS];
  return places.find(isExecutable);
}

export function findGarage() {
  return [join(TOOLS_FOLDER, 'bin', 'garage'), ...placesOf('garage')].find(isExecutable);
}
