/** One object type, which is also how an editor then shows it. */
export type Flat<Type> = { [Key in keyof Type]: Type[Key] } & {}

/** `Found` is inferred from `Place`, since inference looks into both branches. What is then checked is `unknown`. */
export type OnlyToInfer<Found, Place> = [Found] extends [never] ? Place : unknown
