// A browser that blocks site data throws on any use of its storage. The console then just forgets.
type Place = 'localStorage' | 'sessionStorage';

export function recall(place: Place, name: string): string {
  try {
    return window[place].getItem(`sunder.${name}`) ?? '';
  } catch {
    return '';
  }
}

/** An empty value is removed. */
export function remember(place: Place, name: string, value: string): void {
  try {
    if (value) window[place].setItem(`sunder.${name}`, value);
    else window[place].removeItem(`sunder.${name}`);
  } catch {}
}
