type NamesIn<Path, Found = never> = Path extends `${string}{${infer Opened}` ? FirstName<Opened, Found> : Found

/** `Opened` starts just after a variable's brace. */
type FirstName<Opened, Found> = Opened extends `${infer Inside}}${infer After}`
  ? Inside extends `${infer Name}:${infer Regex}`
    ? NamesIn<AfterRegex<`${Regex}}${After}`>, Found | Name>
    : NamesIn<After, Found | (Inside extends `*${infer Name}` ? Name : Inside)>
  : Found

/** A regex may hold one level of braces, as in `{year:\d{4}}`. */
type AfterRegex<Text> = Text extends `${infer Before}}${infer After}`
  ? Before extends `${string}{${string}` ? AfterRegex<After> : After
  : ''

type PathsLacking<Name, Paths> = Paths extends unknown ? Name extends NamesIn<Paths> ? never : Paths : never

type InEveryPath<Paths, Name = NamesIn<Paths>> = Name extends unknown
  ? [PathsLacking<Name, Paths>] extends [never] ? Name : never
  : never

type VariablesOfUnion<Paths> = string extends Paths
  ? Record<string, string | undefined>
  : Record<InEveryPath<Paths> & string, string> & Partial<Record<NamesIn<Paths> & string, string>>

/** The variables of a Spring pattern, or of several. One that only some of them have is optional. */
export type PathVariables<Declared> = VariablesOfUnion<Declared extends ReadonlyArray<infer Path> ? Path : Declared>
