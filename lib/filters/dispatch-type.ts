export const DISPATCH_TYPES = ['REQUEST', 'FORWARD', 'INCLUDE', 'ERROR'] as const

/** How a request came to its route. */
export type DispatchType = typeof DISPATCH_TYPES[number]
