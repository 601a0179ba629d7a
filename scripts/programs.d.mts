export const TOOLS_FOLDER: string;
export function isExecutable(path: string): boolean;
export function isOnPath(command: string): boolean;
export function findChromium(): string | undefined;
export function findGarage(): string | undefined;
