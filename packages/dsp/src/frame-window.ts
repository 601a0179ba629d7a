import { columnRange, type Matrix, unsetMatrix } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import { blurEntries } from '@sunder/kernels/waveform';

/** The latest frames of a matrix that is made from left to right, so that the whole of it never passes through memory. */
export class FrameWindow {
  readonly #room: Matrix;
  #start = 0;
  #end = 0;

  constructor(rows: number, heldFrames: number) {
    this.#room = unsetMatrix(rows, heldFrames);
  }

  /** A view, by frames of the whole matrix. New frames hold anything. They push out the oldest, and spoil earlier views. */
  frames(first: number, count: number): Matrix {
    const { rows, columns, data } = this.#room;
    const start = Math.max(this.#start, first + count - columns);
    if (first < start) throw new RangeError(`Frame ${first} has left a window of ${columns} frames.`);
    if (start > this.#start) data.copyWithin(0, (start - this.#start) * rows, (this.#end - this.#start) * rows);
    this.#start = start;
    this.#end = Math.max(this.#end, first + count);
    return columnRange(this.#room, first - start, count);
  }

  /** `blurEntries`, from frame `first` on. The window must hold as much of the matrix as the blur reaches. */
  blurInto(out: Matrix, first: number, rowWeight: number, frameWeights: readonly number[]): void {
    const start = Math.max(0, first - frameWeights.length);
    blurEntries(out, this.frames(start, this.#end - start), rowWeight, frameWeights, first - start);
  }

  /** Ends its use. */
  release(): void {
    release(this.#room);
  }
}
