// Weighted fair share of the cores. A machine has too few of them to divide at each instant, so they are
// divided over time: at each level of the pools, the next job goes to whoever has been served least for
// its weight. Running jobs are never taken back.
import { getOrAdd } from "../base/collections.js";
import type { ResourceLimits } from "./operation.js";

/** A running job counts as if it will run this much longer, which spreads jobs that start at one instant. */
const LOOK_AHEAD_MS = 100;
/** When no job has found a free core for this long, an operation with none running may overcommit the cores. */
const STARVATION_MS = 10_000;
const OVERCOMMIT_MAX = 2;
/** However little CPU they ask for, jobs hold descriptors and buffers. */
const RUNNING_JOBS_MAX = 128;
const ROUNDING = 1e-9;

/** A pool or an operation. */
export interface Share {
  id: string;
  weight: number;
  limits: ResourceLimits;
  /** Its operations go by weight and then by age, each taking all that it can use. */
  isFifo?: boolean;
  /** Of an operation. */
  startTime?: number;
}

export interface Claimant {
  /** Its pools from the top down, then itself; nothing while it may start no jobs. */
  shares(): Share[] | undefined;
}

type Release = () => void;

interface Waiter {
  cpu: number;
  settle(release: Release | undefined): void;
}

interface Account {
  cpu: number;
  jobs: number;
  weight: number;
  /** Core milliseconds over weight. Only its distance from those of its siblings matters. */
  served: number;
}

interface Candidate {
  claimant: Claimant;
  shares: Share[];
  cpu: number;
}

export class Slots {
  private readonly total = { cpu: 0, jobs: 0 };
  private readonly accounts = new Map<string, Account>();
  private readonly queues = new Map<Claimant, Waiter[]>();
  private waiting = new Set<string>();
  private accruedAt: number;
  /** When a job last started without overcommitting. */
  private grantedAt: number;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    public capacity: number,
    private readonly now = (): number => performance.now(),
  ) {
    this.accruedAt = this.grantedAt = now();
  }

  get jobsMax(): number {
    return Math.max(RUNNING_JOBS_MAX, this.capacity);
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    this.dispatch();
  }

  /** Resolves with how to give the slot back, or with nothing after `cancel`. */
  acquire(claimant: Claimant, cpu: number): Promise<Release | undefined> {
    return new Promise((settle) => {
      const queue = getOrAdd(this.queues, claimant, () => []);
      if (queue.push({ cpu, settle }) === 1) this.dispatch();
    });
  }

  cancel(claimant: Claimant): void {
    for (const { settle } of this.queues.get(claimant) ?? []) settle(undefined);
    this.queues.delete(claimant);
    this.dispatch();
  }

  /** Starts what can be started. Call it when shares change. */
  dispatch(): void {
    this.accrue();
    clearTimeout(this.timer);
    for (
      let all = this.candidates();
      all.length > 0 && this.total.jobs < this.jobsMax;
      all = this.candidates()
    ) {
      const next = this.pick(all, 0);
      if (this.fits(next, this.capacity)) {
        this.grantedAt = this.now();
        this.grant(next);
        continue;
      }
      const starving = all.filter(({ shares }) => this.accountOf(shares[shares.length - 1]).jobs === 0);
      const rescued = starving.length > 0 ? this.pick(starving, 0) : undefined;
      if (!rescued || !this.fits(rescued, this.capacity * OVERCOMMIT_MAX)) return;
      const leftMs = this.grantedAt + STARVATION_MS - this.now();
      if (leftMs > 0) {
        this.timer = setTimeout(() => this.dispatch(), leftMs).unref();
        return;
      }
      this.grant(rescued);
    }
  }

  private accrue(): void {
    const now = this.now();
    for (const account of this.accounts.values())
      account.served += (account.cpu * (now - this.accruedAt)) / account.weight;
    this.accruedAt = now;
  }

  private fits({ cpu }: Candidate, capacity: number): boolean {
    return this.total.cpu + cpu <= capacity + ROUNDING;
  }

  private accountOf({ id, weight }: Share): Account {
    const account = getOrAdd(this.accounts, id, () => ({ cpu: 0, jobs: 0, weight, served: 0 }));
    account.weight = weight;
    return account;
  }

  /** A job that is larger than a limit runs alone within it, or it would wait for ever. */
  private isWithinLimits(share: Share, cpu: number): boolean {
    const { cpu: cpuMax = Number.POSITIVE_INFINITY, user_slots: jobsMax = Number.POSITIVE_INFINITY } =
      share.limits;
    const used = this.accountOf(share);
    return used.jobs < jobsMax && cpuMax > 0 && (used.jobs === 0 || used.cpu + cpu <= cpuMax + ROUNDING);
  }

  private candidates(): Candidate[] {
    const candidates: Candidate[] = [];
    for (const [claimant, [first]] of this.queues) {
      const cpu = Math.min(first.cpu, this.capacity);
      const shares = claimant.shares();
      if (shares?.every((share) => this.isWithinLimits(share, cpu)))
        candidates.push({ claimant, shares, cpu });
    }
    this.levelNewcomers(candidates);
    return candidates;
  }

  /** Who begins to wait starts level with its siblings, with neither credit nor debt from before. */
  private levelNewcomers(candidates: Candidate[]): void {
    const links = candidates.flatMap(({ shares }) =>
      shares.map((share, depth) => ({ share, parent: shares[depth - 1]?.id })),
    );
    const floors = new Map<string | undefined, number>();
    for (const { share, parent } of links) {
      const { served } = this.accountOf(share);
      if (this.waiting.has(share.id)) floors.set(parent, Math.min(served, floors.get(parent) ?? served));
    }
    for (const { share, parent } of links) {
      if (!this.waiting.has(share.id)) this.accountOf(share).served = floors.get(parent) ?? 0;
    }
    this.waiting = new Set(links.map(({ share }) => share.id));
    for (const [id, { jobs }] of this.accounts)
      if (jobs === 0 && !this.waiting.has(id)) this.accounts.delete(id);
  }

  private pick(candidates: Candidate[], depth: number): Candidate {
    if (candidates.length === 1) return candidates[0];
    const isFifo = candidates[0].shares[depth - 1]?.isFifo;
    const score = (share: Share): number => {
      const { served, cpu } = this.accountOf(share);
      return isFifo ? -share.weight : served + (cpu * LOOK_AHEAD_MS) / share.weight;
    };
    const { id } = candidates
      .map(({ shares }) => shares[depth])
      .reduce((a, b) => ((score(b) - score(a) || (b.startTime ?? 0) - (a.startTime ?? 0)) < 0 ? b : a));
    return this.pick(
      candidates.filter(({ shares }) => shares[depth].id === id),
      depth + 1,
    );
  }

  private grant({ claimant, shares, cpu }: Candidate): void {
    const queue = this.queues.get(claimant) as Waiter[];
    const { settle } = queue.shift() as Waiter;
    if (queue.length === 0) this.queues.delete(claimant);
    const charged = [this.total, ...shares.map((share) => this.accountOf(share))];
    const charge = (sign: number): void => {
      for (const account of charged) {
        account.cpu += sign * cpu;
        account.jobs += sign;
      }
    };
    charge(1);
    settle(() => {
      this.accrue();
      charge(-1);
      this.dispatch();
    });
  }
}
