import { asError } from '../common/errors.js'
import type { Eventually } from '../common/eventually.js'

/** 'stop' is for a step that has ended the request, or that will call `resume` itself. */
export type Flow = 'next' | 'stop'

export type Step<Subject> = (subject: Subject, resume: (subject: Subject) => void) => Eventually<Flow>

export interface Stepping {
  nextStep: number
  /** Takes what a step throws. No further step runs. */
  fail: (error: Error) => void
}

/** Gives a function that takes its subject through the steps that it has not had. It waits only where a step does. */
export function inSequence<Subject extends Stepping> (steps: ReadonlyArray<Step<Subject>>): (subject: Subject) => void {
  function resume (subject: Subject): void {
    try {
      let flow: Eventually<Flow> | undefined = 'next'
      while (flow === 'next') flow = steps[subject.nextStep++]?.(subject, resume)
      if (typeof flow === 'object') resumeAfter(flow, subject)
    } catch (thrown) {
      subject.fail(asError(thrown))
    }
  }

  function resumeAfter (pending: PromiseLike<Flow>, subject: Subject): void {
    pending.then((flow) => { if (flow === 'next') resume(subject) }, (thrown) => subject.fail(asError(thrown)))
  }

  return resume
}
