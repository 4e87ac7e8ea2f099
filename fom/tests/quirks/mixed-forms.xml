<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <objects>
    <objectClass name="HLAobjectRoot">
      <objectClass>
        <name>Boat</name>
        <attribute name="Speed"><dataType>HLAfloat32BE</dataType></attribute>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
