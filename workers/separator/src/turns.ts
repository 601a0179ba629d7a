/** Lets tasks run side by side, or one alone, in the order in which they ask. */
export class Turns {
  readonly #running = new Set<Promise<unknown>>();
  #latestAlone: Promise<unknown> = Promise.resolve();

  take<T>(isAlone: boolean, work: () => Promise<T>): Promise<T> {
    const result = (isAlone ? Promise.all(this.#running) : this.#latestAlone).then(work);
    const ended: Promise<unknown> = result.catch(() => {}).then(() => void this.#running.delete(ended));
    this.#running.add(ended);
    if (isAlone) this.#latestAlone = ended;
    return result;
  }
}
