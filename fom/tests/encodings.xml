<objectModel>
  <dataTypes>
    <basicDataRepresentations>
      <basicData name="RPRunsignedInteger16BE" size="16" endian="Big" encoding="16-bit unsigned integer"/>
    </basicDataRepresentations>
    <enumeratedDataTypes>
      <enumeratedData name="RPRboolean" representation="HLAoctet">
        <enumerator name="False" value="0"/><enumerator name="True" value="1"/>
      </enumeratedData>
      <enumeratedData name="Narrow" representation="HLAoctet">
        <enumerator name="Idle" value="0"/><enumerator name="Byte" value="1"/>
        <enumerator name="Some-words" value="2"/><enumerator name="Lost" value="3"/>
      </enumeratedData>
      <enumeratedData name="Wide" representation="HLAinteger32BE">
        <enumerator name="Double" value="1"/><enumerator name="Byte" value="2"/>
      </enumeratedData>
    </enumeratedDataTypes>
    <arrayDataTypes>
      <arrayData name="Id" dataType="HLAASCIIchar" encoding="RPRnullTerminatedArray"/>
      <arrayData name="WideId" dataType="HLAunicodeChar" encoding="RPRnullTerminatedArray"/>
      <arrayData name="Ids" dataType="Id" encoding="HLAvariableArray"/>
      <arrayData name="Words" dataType="RPRunsignedInteger16BE" encoding="RPRlengthlessArray"/>
      <arrayData name="Letters" dataType="HLAASCIIchar" encoding="RPRlengthlessArray"/>
      <arrayData name="Squares" dataType="Square" encoding="RPRlengthlessArray"/>
      <arrayData name="To32" dataType="HLAoctet" encoding="RPRpaddingTo32Array"/>
      <arrayData name="To64" dataType="HLAoctet" encoding="RPRpaddingTo64Array"/>
    </arrayDataTypes>
    <fixedRecordDataTypes>
      <fixedRecordData name="Padded">
        <field name="Id" dataType="Id"/><field name="First" dataType="To32"/>
        <field name="On" dataType="RPRboolean"/><field name="Second" dataType="To64"/>
      </fixedRecordData>
      <fixedRecordData name="Square">
        <field name="N" dataType="HLAoctet"/><field name="Cells" dataType="Words" notes="Other Area"/>
        <field name="On" dataType="RPRboolean"/>
      </fixedRecordData>
      <fixedRecordData name="Endless">
        <field name="Words" dataType="Words"/><field name="On" dataType="RPRboolean"/>
      </fixedRecordData>
      <fixedRecordData name="Order">
        <field name="Urgent" dataType="RPRboolean"/><field name="Task" dataType="Task"/>
        <field name="Crew" dataType="HLAoctet"/>
      </fixedRecordData>
    </fixedRecordDataTypes>
    <variantRecordDataTypes>
      <variantRecordData name="Task" dataType="Narrow" encoding="HLAextendableVariantRecord">
        <alternative enumerator="Byte" dataType="HLAoctet"/>
        <alternative enumerator="Some-words" dataType="Words"/>
        <alternative enumerator="Lost" dataType="Undefined"/>
      </variantRecordData>
      <variantRecordData name="Extended" dataType="Wide" encoding="RPRextendedVariantRecord">
        <alternative enumerator="Double" dataType="HLAfloat64BE"/>
        <alternative enumerator="Byte" dataType="HLAoctet"/>
      </variantRecordData>
    </variantRecordDataTypes>
  </dataTypes>
  <notes>
    <note label="Area" semantics="RPRlengthlessArrayLength=N*N + 1"/>
  </notes>
</objectModel>
