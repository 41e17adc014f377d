import { type ErrorData, failure, YtError } from "../base/errors.js";

/** A call, a notice if it has no id, or a reply if it has no name. Its value is plain data. */
export interface Message {
  id?: number;
  name?: string;
  value?: unknown;
  error?: ErrorData;
}

/** Functions of one argument. */
export type Service<S> = { [N in keyof S]: (argument: never) => unknown };

type Argument<F> = F extends (argument: infer A) => unknown ? A : never;
type Result<F> = F extends (argument: never) => infer R ? Awaited<R> : never;

/** One end of a link on which both ends call each other. Calls begin in the order in which they were sent. */
export class Peer<Remote extends Service<Remote>> {
  failure: YtError | undefined;
  private readonly waiting = new Map<number, { resolve(value: never): void; reject(error: YtError): void }>();
  private lastId = 0;

  constructor(
    private readonly send: (message: Message) => void,
    private readonly local: object,
  ) {}

  get callCount(): number {
    return this.waiting.size;
  }

  call<N extends keyof Remote & string>(name: N, value: Argument<Remote[N]>): Promise<Result<Remote[N]>> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      const id = ++this.lastId;
      this.send({ id, name, value });
      this.waiting.set(id, { resolve, reject });
    });
  }

  /** Gets no reply. If it fails, `receive` at the other end throws. */
  notify<N extends keyof Remote & string>(name: N, value: Argument<Remote[N]>): void {
    if (!this.failure) this.send({ name, value });
  }

  receive({ id, name, value, error }: Message): void {
    if (this.failure) return;
    if (name === undefined) {
      const waiter = this.waiting.get(id as number);
      this.waiting.delete(id as number);
      if (error) waiter?.reject(YtError.fromData(error));
      else waiter?.resolve(value as never);
    } else if (id === undefined) this.run(name, value);
    else void this.answer(id, name, value);
  }

  /** Fails the calls in flight, and all later ones. */
  fail(error: YtError): void {
    this.failure ??= error;
    for (const { reject } of this.waiting.values()) reject(this.failure);
    this.waiting.clear();
  }

  private run(name: string, value: unknown): unknown {
    if (!Object.hasOwn(this.local, name))
      throw failure(`There is no call ${name}; run one version of tsaurus everywhere`);
    return (this.local as Record<string, (argument: unknown) => unknown>)[name](value);
  }

  private async answer(id: number, name: string, argument: unknown): Promise<void> {
    try {
      const value = await this.run(name, argument);
      if (!this.failure) this.send({ id, value });
    } catch (error) {
      if (!this.failure) this.send({ id, error: YtError.from(error).toData() });
    }
  }
}
